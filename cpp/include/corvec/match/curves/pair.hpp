// The correlation of two margins as a function of the latent one, and its inverse.
#pragma once

#include "corvec/core/config.hpp"
#include "corvec/core/types.hpp"
#include "corvec/match/curves/matched.hpp"

namespace corvec::detail {

class Side;
class SharedPairs;
class SharedSide;

/// Two margins under one measure. A constant is uncorrelated with everything.
struct Pair {
    const Side& a;
    const Side& b;
    Method method;
    /// Null, like the two sides, unless the rows share a number.
    const SharedPairs* shared = nullptr;
    const SharedSide* shared_a = nullptr;
    const SharedSide* shared_b = nullptr;

    /// Whether its curve is Mehler's series in the coefficients of `a` and `b`, and so 0 at 0.
    bool is_plain() const { return shared == nullptr; }
    CORVEC_INLINE double achieved(double latent) const;
    CORVEC_INLINE Matched match(double target) const;

    /// For a latent correlation of 1 or -1: one nearer to 0 that achieves the same to 5e-5, if the
    /// curve is flat there. Two rare events almost never meet at -0.7 either, and a matrix with
    /// -0.7 in it needs far less repair.
    CORVEC_INLINE double relaxed(double latent) const;
    CORVEC_INLINE bool has_closed_form() const;
    CORVEC_INLINE bool has_constant() const;
    CORVEC_INLINE bool is_continuous() const;
};

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/match/curves/pair.ipp"
#endif
