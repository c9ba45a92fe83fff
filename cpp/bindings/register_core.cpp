#include <pybind11/numpy.h>

#include <string>
#include <vector>

#include "bindings.hpp"
#include "corvec/core/lapack.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/core/parallel.hpp"
#include "corvec/core/random.hpp"
#include "corvec/core/simd.hpp"
#include "corvec/core/symmetric.hpp"

namespace corvec::python {
namespace {

/// Fills the seam from SciPy's Cython tables, so that the wheel links no BLAS of its own.
void load_scipy_lapack() {
    py::dict table;
    for (const char* name : {"scipy.linalg.cython_blas", "scipy.linalg.cython_lapack"}) {
        table.attr("update")(py::module_::import(name).attr("__pyx_capi__"));
    }
    // A capsule's name is its C signature.
    if (std::string_view(py::capsule(table["dgemm"]).name()).find(" int *") == std::string::npos) {
        throw py::import_error("corvec needs a SciPy whose cython_blas has 32-bit integers");
    }
    const auto address = [&](const char* name) {
        return reinterpret_cast<detail::lapack::Address>(py::capsule(table[name]).get_pointer());
    };
#define CORVEC_LOAD(name) \
    detail::lapack::routines().name = {address("s" #name), address("d" #name)};
    CORVEC_LAPACK_ROUTINES(CORVEC_LOAD)
#undef CORVEC_LOAD
}

}  // namespace

void register_core(py::module_& module) {
    load_scipy_lapack();
    detail::release_threads_before_forks();

    register_errors(module);
    register_exit();
    module.attr("rounding_tolerance") = detail::rounding_tolerance;

    py::enum_<Method>(module, "Method")
        .value("pearson", Method::pearson)
        .value("spearman", Method::spearman)
        .value("kendall", Method::kendall)
        .value("latent", Method::latent);
    py::enum_<SimdPath>(module, "SimdPath")
        .value("portable", SimdPath::portable)
        .value("avx2", SimdPath::avx2)
        .value("avx512", SimdPath::avx512)
        .value("avx512bw", SimdPath::avx512bw);
    py::class_<Seed>(module, "Seed")
        .def(py::init<std::uint64_t, std::uint64_t>())
        .def_readonly("low", &Seed::low)
        .def_readonly("high", &Seed::high);

    module.def("simd_path", simd_path);
    module.def("limit_simd_path", limit_simd_path);
    module.def("thread_count", thread_count);
    module.def("require_memory", detail::require_memory);
    module.def("check_symmetric", [](const ConstMatrixRef& matrix, std::string_view name,
                                     bool correlations, const std::vector<std::string>& labels) {
        const auto entries = correlations ? detail::Entries::correlations : detail::Entries::any;
        run_released([&] { detail::check_symmetric(matrix, name, entries, labels); });
    });
}

}  // namespace corvec::python
