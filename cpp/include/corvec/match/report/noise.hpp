// The standard error of a correlation that was estimated from data.
//
// For standardised x and y, n Var(r) tends to E (x y - r (x^2 + y^2) / 2)^2. The joint moments in
// that are taken from the margins' own, as if polynomials of degree k had the correlation r^k. This
// is exact for independent, for normal and for two-valued pairs.
#pragma once

#include <algorithm>
#include <cmath>

#include "corvec/match/curves/expansion/shape.hpp"

namespace corvec::detail {

/// For a pair whose true correlation is r. It is 0 if either is constant.
inline double standard_error(const MarginShape& a, const MarginShape& b, double r, Index rows) {
    const double n = std::max(static_cast<double>(rows) - 1, 1.0);
    // Moments that only far more rows would show are cut to what n rows can have.
    const auto seen = [&](const MarginShape& shape) {
        const double kurtosis = std::fmin(shape.kurtosis, n);
        const double most = std::sqrt(std::max(kurtosis - 1, 0.0));
        return MarginShape{std::fmax(std::fmin(shape.skewness, most), -most), kurtosis};
    };
    const auto curved = [](const MarginShape& shape) {
        return std::max(shape.kurtosis - 1 - square(shape.skewness), 0.0);
    };
    const MarginShape x = seen(a);
    const MarginShape y = seen(b);
    const double squares =
        1 + r * x.skewness * y.skewness + r * r * std::sqrt(curved(x) * curved(y));
    const double variance = squares * (1 + r * r / 2) - 0.75 * r * r * (x.kurtosis + y.kurtosis);
    return a.scale * b.scale * std::sqrt(std::max(variance, square(1 - r * r) / 4) / n);
}

}  // namespace corvec::detail
