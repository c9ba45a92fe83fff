// The special functions that margins and fits share, so that Boost's are compiled once.
#pragma once

#include <cmath>
#include <vector>

#include "corvec/core/config.hpp"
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

struct GaussNode {
    double place;
    double weight;
};

/// Gauss and Legendre's rule on [0, 1], in increasing order. It integrates any polynomial of degree
/// below 2 `points` exactly. It takes microseconds to find, and so is worth keeping.
CORVEC_INLINE std::vector<GaussNode> gauss_legendre(int points);

/// The integral of f from 0 to `length`, by that rule.
template <int Points, class Function>
double gauss_integral(const Function& f, double length) {
    static const std::vector<GaussNode> nodes = gauss_legendre(Points);
    double sum = 0;
    for (const auto [place, weight] : nodes) sum += weight * f(place * length);
    return sum * length;
}

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/margins/special/functions.ipp"
#endif
