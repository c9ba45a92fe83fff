// Probabilities that stay precise in both tails, and their normal scores.
#pragma once

#include <cmath>
#include <numbers>

#include "corvec/core/config.hpp"
#include "corvec/core/types.hpp"

namespace corvec::detail {

struct Interval {
    double lower;
    double upper;
};

/// A point of [0, 1], measured from 0 or, if `from_top`, from 1, where doubles are too sparse.
struct Probability {
    double value;
    bool from_top = false;

    double below() const { return from_top ? 1 - value : value; }
    double above() const { return from_top ? value : 1 - value; }

    /// The same point exactly, since 1 - p has no rounding error above one half.
    Probability from_nearer_end() const {
        return value > 0.5 ? Probability{1 - value, !from_top} : *this;
    }
};

/// The distance from `a` up to `b`.
inline double mass_between(Probability a, Probability b) {
    return a.from_top ? a.value - b.above() : b.below() - a.value;
}

inline double normal_density(double z) {
    return std::exp(-z * z / 2) * (std::numbers::inv_sqrtpi / std::numbers::sqrt2);
}

inline double normal_cdf(double z) { return std::erfc(-z / std::numbers::sqrt2) / 2; }

inline constexpr double log_two_pi = 1.8378770664093455;

inline double normal_log_density(double z) { return -(z * z + log_two_pi) / 2; }

/// Mills' ratio Phi(-x) / phi(x). Far out, where both would underflow, it is Laplace's continued
/// fraction 1 / (x + 1 / (x + 2 / (x + ...))), taken as deep as rounding can tell.
inline double mills_ratio(double x) {
    constexpr double fraction_start = 6;  // from which 24 terms are enough
    if (!(x >= fraction_start)) return normal_cdf(-x) / normal_density(x);
    double fraction = x;
    for (int k = 4 + static_cast<int>(120 / x); k > 0; --k) fraction = x + k / fraction;
    return 1 / fraction;
}

/// Phi(z).
inline Probability probability_of(double z) { return {normal_cdf(-std::abs(z)), z > 0}; }

/// The z with Phi(z) = p; infinite at 0 and 1.
CORVEC_INLINE double score_of(Probability p);

/// Phi(-z) is a normal double up to about this z.
inline constexpr double farthest_score = 37;

/// A function of p alone cannot resolve the upper tail beyond this z, where 1 - p is 1e-15.
inline constexpr double farthest_score_from_below = 8;

/// Of the two ways to state one point, the one with the smaller, more precise value.
inline Probability smaller_tail(double below, double above) {
    return below <= above ? Probability{below, false} : Probability{above, true};
}

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/margins/probability.ipp"
#endif
