// The correlation of two margins as a function of the latent one, and its inverse.
//
// This is all that the rest of the library sees of a curve, whatever the copula. It comes from a
// closed form, from a table that many pairs share, or else from pair_curve.hpp.
#pragma once

#include "corvec/core/config.hpp"
#include "corvec/core/types.hpp"
#include "corvec/match/curves/matched.hpp"

namespace corvec::detail {

class MarginExpansion;
class TabulatedCurve;

struct Achieved {
    double value;
    double at_zero;  ///< what a latent 0 achieves, which a shared number makes other than 0
};

/// Two margins under one measure. A constant is uncorrelated with everything.
struct Pair {
    const MarginExpansion& a;
    const MarginExpansion& b;
    const TabulatedCurve* generic_curve;  ///< of two generic margins, or null

    CORVEC_INLINE Achieved at(double latent) const;
    double achieved(double latent) const { return at(latent).value; }
    CORVEC_INLINE Matched match(double target) const;

    /// For a latent correlation of 1 or -1: one nearer to 0 that achieves nearly the same, if the
    /// curve is flat there. Two rare events almost never meet at -0.7 either, and a matrix with
    /// -0.7 in it needs far less repair.
    CORVEC_INLINE double relaxed(double latent) const;
    CORVEC_INLINE bool has_constant() const;
    CORVEC_INLINE bool is_continuous() const;
};

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/match/curves/pair.ipp"
#endif
