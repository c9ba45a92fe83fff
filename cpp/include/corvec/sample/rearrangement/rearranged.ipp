// See rearranged.hpp.
#pragma once

#include <algorithm>
#include <cmath>

#include "corvec/core/error.hpp"
#include "corvec/sample/rearranged.hpp"

namespace corvec {

CORVEC_INLINE std::string Shortfall::describe(std::string_view row_name,
                                              std::string_view column_name) const {
    // Enough decimals to show the miss, and two digits of a number that is smaller than that.
    const auto shown = [miss = std::abs(achieved - target)](double r) {
        constexpr double rounding = 1e-14;  // of the estimate itself
        if (std::abs(r) < rounding) return 0.0;
        const double least = std::max(std::min(miss, std::abs(r)), rounding);
        const double scale = std::pow(10.0, std::max(4.0, 1 - std::floor(std::log10(least))));
        return std::round(r * scale) / scale;
    };
    const auto why = [&]() -> std::string {
        switch (cause) {
            case Cause::constant:
                return "one of them is constant";
            case Cause::out_of_bounds:
                return detail::concat("the target is out of bounds: their values allow only ",
                                      shown(lower), " to ", shown(upper));
            case Cause::coarse:
                return "each has only two values, so their correlation moves in larger steps";
            case Cause::invalid_matrix:
                return "the target is not positive semidefinite, so no table has it";
            case Cause::other_bounds:
                return "other pairs are out of bounds, and this one cannot be met beside them";
            case Cause::few_rows:
                return "there are too few rows: the matrix of n rows has a rank below n";
            case Cause::not_found:
                break;
        }
        return detail::concat("no order within tol = ", tolerance,
                              " was found: the values may be too few, too tied or too skewed to "
                              "meet every pair at once");
    };
    return detail::concat("columns ", row_name, " and ", column_name, " get ", shown(achieved),
                          " for a target of ", shown(target), ", because ", why());
}

}  // namespace corvec
