// The special functions that margins and fits share, so that Boost's are compiled once.
#pragma once

#include <cmath>

#include "corvec/core/config.hpp"
#include "corvec/core/function_ref.hpp"
#include "corvec/margins/probability.hpp"

namespace corvec::detail {

CORVEC_INLINE double log_gamma(double a);
CORVEC_INLINE double digamma(double a);

/// The regularised incomplete gamma function P(a, x), or its complement.
CORVEC_INLINE double incomplete_gamma(double a, double x, bool complement = false);

/// Whether every probability of n trials with the chance p is exactly a double, as for a coin.
inline bool has_exact_terms(double n, double p) {
    constexpr int digits = 53;
    if (n < 1 || n > digits || n != std::floor(n)) return false;
    const double steps = std::ldexp(p, digits / static_cast<int>(n));
    return steps == std::floor(steps);
}

/// The regularised incomplete beta function I_p(a, b), or its complement. q = 1 - p is passed too,
/// and the smaller of the two is used, because only that one is precise.
CORVEC_INLINE double incomplete_beta(double a, double b, double p, double q,
                                     bool complement = false);

/// Narrows a bracket of a root of f by TOMS 748 until its ends are `close`, and gives its middle.
CORVEC_INLINE double root_within(FunctionRef<double(double)> f, Interval bracket, Interval values,
                                 FunctionRef<bool(double, double)> close, int most_steps);

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/margins/special/functions.ipp"
#endif
