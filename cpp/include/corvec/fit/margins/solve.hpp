// Solving a likelihood equation for one positive parameter.
#pragma once

#include <algorithm>
#include <cmath>

#include "corvec/core/monitor.hpp"
#include "corvec/core/roots.hpp"
#include "corvec/margins/special/functions.hpp"

namespace corvec::detail {

/// It stands for an infinite parameter, and leaves room to multiply by a sample's size.
inline constexpr double largest_root = 1e300;

/// The x in [lower, upper] at which `score` passes from positive to negative, or else the end
/// that it points to. It is sought on the log scale, and is NaN if a score is.
inline double solve_score(FunctionRef<double(double)> score, double guess,
                          double lower = 1 / largest_root, double upper = largest_root) {
    constexpr double first_step = 0.25;  // about how far off a guess from moments is
    constexpr double tolerance = 1e-12;  // near the rounding of a score that sums over a sample
    bool failed = false;
    const auto rising = [&](double log_x) {
        checkpoint();
        const double value = score(std::exp(log_x));
        failed = failed || std::isnan(value);
        return std::clamp(-value, -largest_root, largest_root);
    };
    const RootSearch search{std::log(std::clamp(guess, lower, upper)), first_step, std::log(lower),
                            std::log(upper)};
    const double root = rising_root(rising, search, tolerance);
    if (failed) return not_a_number;
    return root == search.lowest ? lower : root == search.highest ? upper : std::exp(root);
}

}  // namespace corvec::detail
