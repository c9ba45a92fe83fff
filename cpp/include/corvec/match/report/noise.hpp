// The standard error of a correlation that was estimated from data.
//
// For standardised x and y, n Var(r) tends to E (x y - r (x^2 + y^2) / 2)^2. The joint moments in
// that are taken from the margins' own, as if polynomials of degree k had the correlation r^k. This
// is exact for independent, for normal and for two-valued pairs.
#pragma once

#include <algorithm>
#include <cmath>

#include "corvec/match/curves/profile.hpp"

namespace corvec::detail {

/// Of a margin's values for Pearson, and of its mid-ranks otherwise.
struct Shape {
    double skewness = 0;
    double kurtosis = 1;
    /// Its share of the ratio of Kendall's standard error to Spearman's; 1 for other measures.
    double scale = 1;
};

/// The cells' values have the mean 0. Only Kendall's tau needs them in order, or `untied`.
inline Shape shape_of(const Cells& cells, Method method, double untied = 1) {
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

inline Shape shape_of(const Profile& profile, Method method) {
    if (profile.untied() == 0) return {.scale = 0};
    return shape_of(profile.cells(), method, profile.untied());
}

/// For a pair whose true correlation is r. It is 0 if either is constant.
inline double standard_error(const Shape& a, const Shape& b, double r, Index rows) {
    const double n = std::max(static_cast<double>(rows) - 1, 1.0);
    // Moments that only far more rows would show are cut to what n rows can have.
    const auto seen = [&](const Shape& shape) {
        const double kurtosis = std::fmin(shape.kurtosis, n);
        const double most = std::sqrt(std::max(kurtosis - 1, 0.0));
        return Shape{std::fmax(std::fmin(shape.skewness, most), -most), kurtosis};
    };
    const auto curved = [](const Shape& shape) {
        return std::max(shape.kurtosis - 1 - square(shape.skewness), 0.0);
    };
    const Shape x = seen(a);
    const Shape y = seen(b);
    const double squares =
        1 + r * x.skewness * y.skewness + r * r * std::sqrt(curved(x) * curved(y));
    const double variance = squares * (1 + r * r / 2) - 0.75 * r * r * (x.kurtosis + y.kurtosis);
    return a.scale * b.scale * std::sqrt(std::max(variance, square(1 - r * r) / 4) / n);
}

}  // namespace corvec::detail
