// The latent loadings whose achieved correlations come nearest to a target, in O(d k) memory.
//
// With the loadings l_i of column i and the curve r_ij of a pair, they minimise the sum of
// (r_ij(l_i . l_j) - target_ij)^2 within |l_i| <= 1.
//
// A few hundred columns, the anchors, are solved against one another. Each other column is then a
// small least-squares problem of its own: to meet its targets with the anchors. Every pair goes
// through its exact curve, so ties and skewness count as they do in dense matching.
#pragma once

#include <functional>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/match/latent/columns.hpp"

namespace corvec::detail {

/// x inverse(R), where R' R is x' x with a `ridge` that is relative to its trace.
CORVEC_INLINE Matrix whitened(Matrix x, double ridge);

struct Anchors {
    std::vector<Index> columns;
    Vector weights;  ///< how many columns each stands for

    /// Half are drawn evenly and half by leverage, so that a factor of few columns is not missed.
    explicit CORVEC_INLINE Anchors(const Matrix& loadings);
};

/// The targets of the anchors (rows) with the given columns. NaN is no target.
using AnchorTargets = std::function<Matrix(const std::vector<Index>& columns)>;

/// The latent loadings that come nearest to `targets`, from a factor model in their own measure.
CORVEC_INLINE Matrix match_loadings(const Columns& columns, const Anchors& anchors,
                                    const Matrix& start, const AnchorTargets& targets);

/// The latent factor model of the same rank that comes nearest to the one with these loadings.
CORVEC_INLINE Factor nearest_factor(const Columns& columns, const Matrix& loadings);

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/match/latent/loadings.ipp"
#endif
