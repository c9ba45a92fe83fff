// The correlation of two margins as a function of the latent one, and its inverse.
#pragma once

#include "corvec/core/config.hpp"
#include "corvec/core/types.hpp"
#include "corvec/match/matched.hpp"

namespace corvec::detail {

class Side;

/// Two margins under one measure. A constant is uncorrelated with everything.
struct Pair {
    const Side& a;
    const Side& b;
    Method method;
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
#include "corvec/match/pair.ipp"
#endif
