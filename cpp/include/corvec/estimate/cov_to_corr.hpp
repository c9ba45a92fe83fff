// Scaling a covariance matrix to a correlation matrix.
#pragma once

#include <string>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/core/error.hpp"
#include "corvec/core/types.hpp"

namespace corvec {

namespace detail {

/// cov_to_corr for a matrix already known to be finite and symmetric. Messages use `labels`.
CORVEC_INLINE Matrix scale_covariance(const ConstMatrixRef& cov,
                                      const std::vector<std::string>& labels = {});

}  // namespace detail

/// The correlation matrix of a covariance matrix: exactly symmetric, with a unit diagonal.
/// Throws unless `cov` is finite and symmetric to rounding, with positive variances and no
/// covariance beyond the product of its standard deviations.
CORVEC_INLINE Matrix cov_to_corr(const ConstMatrixRef& cov);

}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/estimate/cov_to_corr.ipp"
#endif
