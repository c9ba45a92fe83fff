// The bodies of fit.hpp.
#pragma once

#include <array>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/fit/exposure/scaling.hpp"
#include "corvec/fit/fit.hpp"
#include "corvec/fit/margins/columns.hpp"
#include "corvec/margins/families/by_name.hpp"

namespace corvec {

namespace detail {

inline Margin fitted_margin(const FittedFamily& fitted, const ColumnTable& data, Index column) {
    const Recipe& recipe = facts_of(fitted.family).recipe;
    if (recipe.family.empty())
        return Empirical(present_values(data, column), fitted.family == FitFamily::interpolated);
    std::array<double, 3> arguments{};
    for (std::size_t k = 0; k < arguments.size(); ++k)
        arguments[k] = fitted.parameters[recipe.places[k]];
    const Margin margin = find_family(recipe.family).make(arguments.data());
    return recipe.adds_zeros ? ZeroInflated(margin, fitted.parameters.back()) : margin;
}

CORVEC_INLINE void check_request(const ConstMatrixRef& data, const std::vector<FitFamily>& families,
                                 std::span<const double> exposures) {
    require(std::ssize(families) == data.cols(), "there are ", families.size(),
            " families, but data has ", data.cols(), " columns");
    require(exposures.empty() || std::ssize(exposures) == data.rows(), "exposure has ",
            exposures.size(), " values, but data has ", data.rows(), " rows");
}

CORVEC_INLINE Margins settled_margins(const ConstMatrixRef& data,
                                      const std::vector<FitFamily>& families, Method method,
                                      std::span<const double> exposures) {
    const auto fits = fit_columns(
        data, families, method,
        [](Index row, Index column) { return concat("row ", row, ", column ", column); },
        exposures);
    Margins margins(fits.size(), Constant(0));
    parallel_for(data.cols(), [&](Index j) {
        margins[j] = blaming(j, [&] { return fitted_margin(fits[j], data, j); });
    });
    return margins;
}

}  // namespace detail

CORVEC_INLINE Margins fit_margins(const ConstMatrixRef& data,
                                  const std::vector<FitFamily>& families, Method method,
                                  std::span<const double> exposures) {
    using namespace detail;
    check_request(data, families, exposures);
    if (exposures.empty()) return settled_margins(data, families, method, {});
    const Scaling scaling = find_scaling(data, RowGroups(data.rows()), families, exposures);
    return settled_margins(data, scaling.families.front(), method, exposures);
}

CORVEC_INLINE Margins fit_margins(const ConstMatrixRef& data, FitFamily family, Method method) {
    return fit_margins(data, std::vector(data.cols(), family), method);
}

}  // namespace corvec
