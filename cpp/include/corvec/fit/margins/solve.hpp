// The one root finder behind every likelihood equation.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "corvec/core/monitor.hpp"
#include "corvec/margins/special/functions.hpp"

namespace corvec::detail {

inline constexpr double largest_root = 1e300;

/// The x in [lower, upper] at which `score` passes from positive to negative, or else the end
/// that it points to. Steps from `guess` double on the log scale until they hold a root.
inline double solve_score(FunctionRef<double(double)> score, double guess,
                          double lower = 1 / largest_root, double upper = largest_root) {
    const auto at = [&](double log_x) {
        checkpoint();
        return score(std::exp(log_x));
    };
    double from = std::log(std::clamp(guess, lower, upper));
    double at_from = at(from);
    const bool rising = at_from > 0;
    const double end = rising ? upper : lower;
    for (double step = 0.25; at_from != 0; step *= 2) {
        if (from == std::log(end)) return end;
        double to = std::clamp(from + (rising ? step : -step), std::log(lower), std::log(upper));
        double at_to = at(to);
        if (std::isnan(to + at_to)) return not_a_number;
        if ((at_to > 0) != rising) {
            if (!rising) {
                std::swap(from, to);
                std::swap(at_from, at_to);
            }

            const auto close = [](double a, double b) { return b - a < 1e-12; };
            return std::exp(root_within(at, {from, to}, {at_from, at_to}, close, 100));
        }
        from = to;
        at_from = at_to;
    }
    return std::exp(from);
}

}  // namespace corvec::detail
