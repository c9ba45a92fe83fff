#include <pybind11/numpy.h>

#include <optional>
#include <utility>

#include "bindings.hpp"
#include "corvec/sample/rearrange.hpp"

namespace corvec::python {

void register_rearrange(py::module_& module) {
    py::class_<Shortfall>(module, "Shortfall")
        .def_readonly("row", &Shortfall::row)
        .def_readonly("column", &Shortfall::column)
        .def("describe", &Shortfall::describe);
    module.def("reorder", [](const py::array_t<double>& x, const ConstMatrixRef& target,
                             Method method, Seed seed, std::optional<double> tol) {
        constexpr Index size = sizeof(double);
        const detail::StridedTable table{x.data(), x.shape(0), x.shape(1), x.strides(0) / size,
                                         x.strides(1) / size};
        return run_released([&] {
            detail::Reordering found = detail::reorder(table, target, method, seed, {tol});
            return std::pair(std::move(found.sources), found.result.shortfall);
        });
    });
}

}  // namespace corvec::python
