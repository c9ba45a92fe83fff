#include <pybind11/functional.h>

#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "bindings.hpp"
#include "corvec/estimate/corr.hpp"
#include "corvec/estimate/cov_to_corr.hpp"
#include "corvec/estimate/standardise.hpp"

namespace corvec::python {
namespace {

using detail::AnyLayout;
using Names = std::pair<std::string, decltype(detail::TableNames::place)>;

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

    module.def("require_memory", detail::require_estimate_memory);
    module.def("working_copy", [](const AnyLayout& table) {
        return run_released([&] { return detail::working_copy(table); });
    });
    // There are names for x alone, or for x and y. With the matrix come the number of rows used
    // and, for each table, its constant columns and whether it has gaps.
    module.def(
        "estimate", [](const MatrixRef& x, const MatrixRef& y, const std::vector<Names>& names,
                       Method method, NanPolicy nan_policy, detail::KendallAlgorithm kendall) {
            const detail::EstimateOptions options{method,
                                                  nan_policy,
                                                  kendall,
                                                  {names.front().first, names.front().second},
                                                  {names.back().first, names.back().second}};
            return run_released([&] {
                std::vector<detail::Observations> tables;
                tables.reserve(2);
                tables.emplace_back(x);
                if (names.size() > 1) tables.emplace_back(y);
                Matrix matrix = detail::estimate(tables.front(), tables.back(), options);
                std::vector<std::pair<std::vector<Index>, bool>> flaws;
                flaws.reserve(2);
                for (const auto& table : tables)
                    flaws.emplace_back(constant_columns(table), table.incomplete_columns() > 0);
                return std::tuple(std::move(matrix), tables.front().rows(), std::move(flaws));
            });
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
