// A factor model from n x d data, in O(n d + d k) memory.
#pragma once

#include "corvec/core/config.hpp"
#include "corvec/estimate/corr.hpp"
#include "corvec/fit/dependence/estimated_model.hpp"

namespace corvec {

namespace detail {

inline void require_rank(Index rank, Index d) {
    require(rank >= 1, "rank must be at least 1, not ", rank);
    require(rank <= d, "rank must be at most the ", d, " columns of data, not ", rank);
}

/// The values must be finite, or NaN for the gaps. `exposures` are the rows' own, if `shared` has
/// any.
CORVEC_INLINE EstimatedModel estimate_factors(const ColumnTable& data, Margins margins, Index rank,
                                              Method method, const SharedNumber& shared,
                                              std::span<const double> exposures);

}  // namespace detail

/// The joint distribution with these margins whose latent matrix is a Factor of the given rank,
/// chosen to come nearest to the data's correlations. Rows of `data` are observations.
///
/// Its report compares what it achieves with the data's own correlations, on a sample of pairs.
CORVEC_INLINE Joint fit_factor(const ConstMatrixRef& data, Margins margins, Method method,
                               Index rank, NanPolicy nan_policy = NanPolicy::raise);

}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/fit/dependence/factor.ipp"
#endif
