// A factor model from n x d data, in O(n d + d k) memory.
#pragma once

#include "corvec/core/config.hpp"
#include "corvec/estimate/corr.hpp"
#include "corvec/fit/column_table.hpp"
#include "corvec/model/joint.hpp"

namespace corvec {

namespace detail {

/// The values must be finite, or NaN for the gaps. `exposures` are the rows' own, if `shared` has
/// any.
CORVEC_INLINE Joint fit_factor(const ColumnTable& data, Margins margins, Index rank, Method method,
                               const SharedNumber& shared, std::span<const double> exposures);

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
