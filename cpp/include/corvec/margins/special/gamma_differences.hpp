// Differences of log-gamma and digamma functions that would cancel if taken plainly.
#pragma once

#include <cmath>

#include "corvec/margins/special/functions.hpp"

namespace corvec::detail {

/// From here on, the asymptotic series below are right to rounding.
inline constexpr double asymptotic_shape = 30;

/// log Gamma(a) less Stirling's (a - 1/2) log a - a + log(2 pi) / 2.
inline double stirling_error(double a) {
    if (a < asymptotic_shape) return log_gamma(a) - (a - 0.5) * std::log(a) + a - log_two_pi / 2;
    const double s = 1 / square(a);
    return (1.0 / 12 - s * (1.0 / 360 - s * (1.0 / 1260 - s / 1680))) / a;
}

/// log a - psi(a), which lies between 1 / (2 a) and 1 / a.
inline double digamma_gap(double a) {
    if (a < asymptotic_shape) return std::log(a) - digamma(a);
    const double s = 1 / square(a);
    return 0.5 / a + s * (1.0 / 12 - s * (1.0 / 120 - s * (1.0 / 252 - s / 240)));
}

/// log Gamma(a + x) - log Gamma(a).
inline double log_gamma_difference(double a, double x) {
    if (a < asymptotic_shape) return log_gamma(a + x) - log_gamma(a);
    return (a - 0.5) * std::log1p(x / a) + x * (std::log(a + x) - 1) + stirling_error(a + x) -
           stirling_error(a);
}

/// The same less x log a, which tends to 0 as a grows.
inline double log_gamma_excess(double a, double x) {
    return log_gamma_difference(a, x) - x * std::log(a);
}

/// psi(a + x) - psi(a), as a function of x.
inline auto digamma_difference_from(double a) {
    return [a, gap = digamma_gap(a)](double x) {
        return std::log1p(x / a) + (gap - digamma_gap(a + x));
    };
}

}  // namespace corvec::detail
