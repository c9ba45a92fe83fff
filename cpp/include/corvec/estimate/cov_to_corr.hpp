// Scaling a covariance matrix to a correlation matrix.
#pragma once

#include <string>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/core/error.hpp"
#include "corvec/core/types.hpp"

namespace corvec {

struct CovOptions {
    /// Each entry comes from its own rows, so it may be NaN, or give a correlation beyond 1. Both
    /// pass, for nearest_correlation to mend.
    bool pairwise = false;
    /// Names of the variables, for messages.
    std::vector<std::string> labels{};
};

/// The correlation matrix of a covariance matrix: exactly symmetric, with a unit diagonal.
/// Throws unless `cov` is finite and symmetric to rounding, with positive variances and no
/// covariance beyond the product of its standard deviations.
CORVEC_INLINE Matrix cov_to_corr(const ConstMatrixRef& cov, const CovOptions& options = {});

}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/estimate/cov_to_corr.ipp"
#endif
