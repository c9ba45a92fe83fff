#include <pybind11/numpy.h>

#include "corvec/sample/integers.hpp"
#include "corvec/sample/sampler.hpp"
#include "margin_list.hpp"
#include "output_rows.hpp"

namespace corvec::python {
namespace {

using detail::Rows;
using detail::Sampler;

void store_as_integers(Output& out, const py::array_t<bool, py::array::c_style>& chosen) {
    const Rows rows = rows_of(out, chosen.size());
    const std::span flags(chosen.data(), chosen.size());
    run_released([&] { detail::store_as_integers(rows, flags); });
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
