#include <pybind11/functional.h>

#include <string>
#include <vector>

#include "bindings.hpp"
#include "corvec/estimate/corr.hpp"
#include "corvec/estimate/cov_to_corr.hpp"
#include "corvec/estimate/kendall/choice.hpp"
#include "corvec/estimate/standardise.hpp"

namespace corvec::python {
namespace {

using detail::AnyLayout;
using Place = decltype(detail::TableNames::place);

std::vector<Index> constant_columns(const detail::Observations& table) {
    std::vector<Index> columns;
    for (Index j = 0; j < table.cols(); ++j) {
        if (table.summary(j).constant()) columns.push_back(j);
    }
    return columns;
}

}  // namespace

void register_estimate(py::module_& module) {
    py::enum_<NanPolicy>(module, "NanPolicy")
        .value("raise", NanPolicy::raise)
        .value("pairwise", NanPolicy::pairwise)
        .value("complete", NanPolicy::complete);
    py::enum_<detail::KendallAlgorithm>(module, "KendallAlgorithm")
        .value("cheapest", detail::KendallAlgorithm::cheapest)
        .value("bits", detail::KendallAlgorithm::bits)
        .value("knight", detail::KendallAlgorithm::knight)
        .value("network", detail::KendallAlgorithm::network);
    py::class_<detail::TableNames>(module, "TableNames").def(py::init<std::string, Place>());
    py::class_<detail::Observations>(module, "Observations")
        .def(py::init([](const MatrixRef& storage) {
                 return run_released([&] { return detail::Observations(storage); });
             }),
             py::keep_alive<1, 2>())
        .def_property_readonly("rows", &detail::Observations::rows)
        .def("constant_columns", constant_columns)
        .def("incomplete_columns", &detail::Observations::incomplete_columns);

    module.def("require_memory", detail::require_estimate_memory);
    module.def("working_copy", [](const AnyLayout& table) {
        return run_released([&] { return detail::working_copy(table); });
    });
    module.def(
        "estimate", [](detail::Observations& x, detail::Observations& y, Method method,
                       NanPolicy nan_policy, detail::KendallAlgorithm kendall,
                       const detail::TableNames& x_names, const detail::TableNames& y_names) {
            const detail::EstimateOptions options{method, nan_policy, kendall, x_names, y_names};
            return run_released([&] { return detail::estimate(x, y, options); });
        });
    module.def("standardise_ranks", [](const MatrixRef& table) {
        run_released([&] { detail::standardise(table, /*ranked=*/true); });
    });
    module.def("cov_to_corr", [](const ConstMatrixRef& cov, bool pairwise,
                                 const std::vector<std::string>& labels) {
        return run_released([&] { return cov_to_corr(cov, {pairwise, labels}); });
    });
}

}  // namespace corvec::python
