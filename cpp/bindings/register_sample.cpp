#include <pybind11/numpy.h>

#include <optional>
#include <span>

#include "corvec/sample/drawing/sampler.hpp"
#include "margin_list.hpp"
#include "output_rows.hpp"

namespace corvec::python {
namespace {

using detail::Destination;
using detail::Rows;
using detail::Sampler;
using Flags = py::array_t<bool, py::array::c_style>;

/// Overwrites the chosen columns with the same counts as int64, which saves a second array.
void store_as_integers(Output& out, const Flags& chosen) {
    Rows rows = rows_of(out, chosen.size());
    const Destination integers(rows.data(), rows.rows(), rows.cols(),
                               std::span(chosen.data(), chosen.size()));
    try {
        run_released([&] {
            detail::parallel_blocks(
                rows.rows(), detail::values_per_task / rows.cols(), [&](Index first, Index size) {
                    integers.take(first, 0, detail::as_columns(rows).middleCols(first, size));
                });
        });
    } catch (const detail::DrawTooLarge& error) {
        throw InvalidMargin(error.column(), detail::concat(error.what(), "; pass dtype=float"));
    }
}

void sample_doubles(const Sampler& sampler, Seed seed, Index start, Output& out,
                    const std::optional<Flags>& integers) {
    Rows rows = rows_of(out, sampler.dimension());
    std::span<const bool> flags;
    if (integers) {
        detail::require(integers->size() == rows.cols(), "each column needs one flag");
        flags = std::span(integers->data(), integers->size());
    }
    const Destination destination(rows.data(), rows.rows(), rows.cols(), flags);
    run_released([&] { sampler.sample(seed, start, destination); });
}

void sample_floats(const Sampler& sampler, Seed seed, Index start,
                   py::array_t<float, py::array::c_style>& out) {
    detail::require(out.ndim() == 2 && out.shape(1) == sampler.dimension(), "the output must have ",
                    sampler.dimension(), " columns");
    const Destination destination(out.mutable_data(), out.shape(0), out.shape(1));
    run_released([&] { sampler.sample(seed, start, destination); });
}

}  // namespace

void register_sample(py::module_& module) {
    py::class_<Sampler>(module, "Sampler")
        .def("check_rows", &Sampler::check_rows)
        .def("sample", sample_doubles, py::arg(), py::arg(), py::arg().noconvert(),
             py::arg("integers") = py::none())
        .def("sample", sample_floats, py::arg(), py::arg(), py::arg().noconvert())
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
