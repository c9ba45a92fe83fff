#include <pybind11/numpy.h>

#include <cmath>
#include <cstdint>
#include <cstring>

#include "corvec/sample/sampler.hpp"
#include "margin_list.hpp"
#include "output_rows.hpp"

namespace corvec::python {
namespace {

using detail::Rows;
using detail::Sampler;
using Mask = Eigen::Array<bool, Eigen::Dynamic, 1>;

/// Overwrites the chosen columns with the same counts as int64, which saves a second array.
void store_as_integers(Output& out, const Mask& chosen) {
    Rows rows = rows_of(out, chosen.size());
    run_released([&] {
        detail::parallel_blocks(
            rows.rows(), 4 * detail::values_per_task / rows.cols(), [&](Index first, Index size) {
                for (Index i = first; i < first + size; ++i) {
                    for (Index j = 0; j < rows.cols(); ++j) {
                        if (!chosen[j]) continue;
                        if (!(std::abs(rows(i, j)) < 0x1p63))
                            throw InvalidMargin(j,
                                                "a draw is too large for int64; pass dtype=float");
                        const auto count = static_cast<std::int64_t>(rows(i, j));
                        std::memcpy(&rows(i, j), &count, sizeof count);
                    }
                }
            });
    });
}

}  // namespace

void register_sample(py::module_& module) {
    py::class_<Sampler>(module, "Sampler")
        .def("check_rows", &Sampler::check_rows)
        .def(
            "sample",
            [](const Sampler& sampler, Seed seed, Index start, Output& out) {
                const Rows rows = rows_of(out, sampler.dimension());
                run_released([&] { sampler.sample(seed, start, rows); });
            },
            py::arg(), py::arg(), py::arg().noconvert())
        .def(
            "transform",
            [](const Sampler& sampler, Output& uniforms) {
                const Rows rows = rows_of(uniforms, sampler.dimension());
                run_released([&] { sampler.transform(rows, rows); });
            },
            py::arg().noconvert());
    module.def("store_as_integers", store_as_integers, py::arg().noconvert(), py::arg());
}

}  // namespace corvec::python
