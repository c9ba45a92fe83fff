// The higher moments of a margin, from which a report finds the noise in an estimated correlation.
#pragma once

#include <cmath>

#include "corvec/margins/tables/cells.hpp"

namespace corvec::detail {

/// Of a margin's values for Pearson, and of its mid-ranks otherwise.
struct MarginShape {
    double skewness = 0;
    double kurtosis = 1;
    /// Its share of the ratio of Kendall's standard error to Spearman's; 1 for other measures.
    double scale = 1;
};

/// The cells' values have the mean 0. Only Kendall's tau needs them in order, or `untied`.
inline MarginShape shape_of(const Cells& cells, Method method, double untied = 1) {
    if (untied == 0) return {.scale = 0};
    double below = 0;
    double second = 0;
    double third = 0;
    double fourth = 0;
    for (const Cell& cell : cells) {
        const double x = method == Method::kendall ? 2 * below + cell.mass - 1 : cell.value;
        second += cell.mass * x * x;
        third += cell.mass * x * x * x;
        fourth += square(std::sqrt(cell.mass) * x * x);
        below += cell.mass;
    }
    if (!(second > 0)) return {};
    return {third / second / std::sqrt(second), fourth / second / second,
            method == Method::kendall ? std::sqrt(2 * second / untied) : 1};
}

}  // namespace corvec::detail
