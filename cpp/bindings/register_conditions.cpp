#include <pybind11/numpy.h>

#include <utility>

#include "corvec/model/conditional.hpp"
#include "corvec/model/density.hpp"
#include "corvec/model/impute.hpp"
#include "output_rows.hpp"

namespace corvec::python {
namespace {

/// From a row for each constraint: its column and its two ends.
Condition as_condition(const ConstRowMatrixRef& rows) {
    Condition condition;
    for (Index k = 0; k < rows.rows(); ++k)
        condition.push_back({static_cast<Index>(rows(k, 0)), rows(k, 1), rows(k, 2)});
    return condition;
}

std::pair<double, double> logged(const ProbabilityEstimate& found) {
    return {found.log_estimate, found.relative_error};
}

}  // namespace

void register_conditions(py::module_& module) {
    py::class_<Conditional>(module, "Conditional")
        .def(py::init([](const Joint& joint, const ConstRowMatrixRef& rows) {
            return run_released([&] { return Conditional(joint, as_condition(rows)); });
        }))
        .def(
            "is_exact",
            [](const Conditional& given) { return run_released([&] { return given.is_exact(); }); })
        .def("density_count", &Conditional::density_count)
        .def("log_density", &Conditional::log_density)
        .def("range_probability",
             [](const Conditional& given, Index n, Seed seed) {
                 return logged(run_released([&] { return given.range_probability(n, seed); }));
             })
        .def("probability",
             [](const Conditional& given, const ConstRowMatrixRef& rows, Index n, Seed seed) {
                 return logged(
                     run_released([&] { return given.probability(as_condition(rows), n, seed); }));
             })
        .def(
            "write",
            [](const Conditional& given, Seed seed, Index start, Output& out) {
                const detail::Rows rows = rows_of(out, given.dimension());
                run_released([&] { given.write(seed, start, rows); });
            },
            py::arg(), py::arg(), py::arg().noconvert());
    module.def("impute",
               [](const Joint& joint, const ConstRowMatrixRef& data, Seed seed, bool median) {
                   Imputed found = run_released([&] {
                       return impute(joint, data, seed, median ? GapFill::median : GapFill::draw);
                   });
                   return std::pair(std::move(found.values), found.approximate_rows);
               });
    module.def("logpdf", [](const Joint& joint, const ConstRowMatrixRef& x) {
        return run_released([&] { return logpdf(joint, x); });
    });
    module.def("inverse_transform", [](const Joint& joint, const ConstRowMatrixRef& x) {
        return run_released([&] { return inverse_transform(joint, x); });
    });
}

}  // namespace corvec::python
