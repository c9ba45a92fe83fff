#include <pybind11/functional.h>

#include <algorithm>
#include <cstdint>
#include <string_view>
#include <utility>
#include <vector>

#include "corvec/fit/columns.hpp"
#include "corvec/fit/factor.hpp"
#include "corvec/margins/by_name.hpp"
#include "margin_list.hpp"

namespace corvec::python {
namespace {

/// Each column's family, as its place in `families`.
using Codes = Eigen::Matrix<std::uint8_t, Eigen::Dynamic, 1>;

/// Returns the families that were fitted, and a row of parameters for each column.
std::pair<Codes, Matrix> fit_columns(const detail::AnyLayout& data, const Codes& codes,
                                     Method method, const detail::PlaceName& place) {
    std::vector<FitFamily> families;
    families.reserve(codes.size());
    for (Index j = 0; j < codes.size(); ++j) families.push_back(static_cast<FitFamily>(codes[j]));
    const auto fits =
        run_released([&] { return detail::fit_columns(data, families, method, place); });
    std::pair result{Codes(data.cols()), Matrix(data.cols(), 3)};
    for (Index j = 0; j < data.cols(); ++j) {
        result.first[j] = static_cast<std::uint8_t>(fits[j].family);
        for (int k = 0; k < 3; ++k) result.second(j, k) = fits[j].parameters[k];
    }
    return result;
}

}  // namespace

void register_fit(py::module_& module) {
    std::vector<std::string_view> names;
    names.reserve(std::size(detail::fit_facts));
    for (const detail::FitFacts& facts : detail::fit_facts) names.push_back(facts.name);
    module.attr("families") = names;
    py::dict recipes;
    for (const detail::FitFacts& facts : detail::fit_facts) {
        const auto& [family, places, adds_zeros] = facts.recipe;
        if (family.empty()) continue;
        const std::vector used(places.begin(),
                               places.begin() + detail::find_family(family).parameters);
        recipes[py::str(facts.name)] = py::make_tuple(family, used, adds_zeros);
    }
    module.attr("recipes") = recipes;
    std::erase_if(names, [&](std::string_view name) {
        return !std::ranges::find(detail::fit_facts, name, &detail::FitFacts::name)->domain.counts;
    });
    module.attr("count_families") = names;
    module.def("fit_columns", fit_columns);
    module.def("fit_factor", [](const detail::AnyLayout& data, const Margins& margins,
                                Method method, Index rank, NanPolicy nan_policy) {
        return run_released([&] {
            return detail::fit_factor(
                data, margins, rank,
                {.method = method, .nan_policy = nan_policy, .x_names = {"data"}});
        });
    });
}

}  // namespace corvec::python
