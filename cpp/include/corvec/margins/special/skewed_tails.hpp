// The tails of the inverse Gaussian and the skew normal. Each is a difference, which Boost lets
// cancel or overflow. Where it would cancel, it is integrated instead.
#pragma once

#include <algorithm>
#include <boost/math/special_functions/owens_t.hpp>
#include <cmath>

#include "corvec/margins/special/boost_policy.hpp"
#include "corvec/margins/special/functions.hpp"

namespace corvec::detail {

/// Both tails are 0 in doubles from this many standard deviations on.
inline constexpr double vanished_score = 40;

/// The a of the next formula.
inline double inverse_gaussian_score(double mean, double shape, double x) {
    return std::sqrt(shape) / std::sqrt(x) * ((x - mean) / mean);
}

/// With a, b = sqrt(shape / x) (x / mean -+ 1), F(x) = Phi(a) + phi(a) Mills(b).
inline double inverse_gaussian_tail(double mean, double shape, double x, bool from_top) {
    constexpr double least_gap = 0.1;  // below which Mills(a) - Mills(b) loses digits
    const double a = inverse_gaussian_score(mean, shape, x);
    if (a < -vanished_score) return from_top ? 1 : 0;
    const double gap = 2 * std::sqrt(shape) / std::sqrt(x);  // b - a
    if (!from_top || gap > least_gap || a > vanished_score) {
        const double excess = normal_density(a) * mills_ratio(a + gap);
        return from_top ? std::max(0.0, normal_cdf(-a) - excess) : normal_cdf(a) + excess;
    }
    const auto fall_of_mills = [&](double s) { return 1 - (a + s) * mills_ratio(a + s); };
    return normal_density(a) * gauss_integral<7>(fall_of_mills, gap);
}

/// The density is 2 phi(x) Phi(shape x), so that F(x) = Phi(x) - 2 T(x, shape), with Owen's T.
inline double skew_normal_cdf(double shape, double x) {
    constexpr double least_share = 0.01;  // of Phi(x), below which the difference loses digits
    constexpr double depth = 40;          // the density is followed until it falls by e^-depth
    if (std::abs(x) > vanished_score) return x > 0 ? 1 : 0;
    const double difference = normal_cdf(x) - 2 * boost::math::owens_t(x, shape, BoostPolicy());
    if (x >= 0 || difference > least_share * normal_cdf(x)) return difference;
    const auto density = [&](double s) {
        return 2 * normal_density(x - s) * normal_cdf(shape * (x - s));
    };
    return gauss_integral<30>(density, std::sqrt(square(x) + 2 * depth / (1 + square(shape))) + x);
}

}  // namespace corvec::detail
