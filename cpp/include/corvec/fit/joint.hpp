// From a whole table to a Joint.
#pragma once

#include <optional>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/fit/factor.hpp"
#include "corvec/fit/fit.hpp"

namespace corvec {

struct FitOptions {
    /// One family for each column, or one for all.
    std::vector<FitFamily> families{FitFamily::empirical};
    Method method = Method::spearman;
    /// Fit a factor model of this rank, and form no d x d matrix.
    std::optional<Index> rank{};
    NanPolicy nan_policy = NanPolicy::raise;
    Repair repair = Repair::nearest;
    bool strict = false;
};

/// Margins and correlations for `data`, whose rows are observations: Python's `Joint.fit`. A pair
/// about which the data say nothing, because a column is constant on their shared rows, gets 0.
///
///     const corvec::Joint joint = corvec::fit_joint(counts, {.families = {FitFamily::nbinom}});
CORVEC_INLINE Joint fit_joint(const ConstMatrixRef& data, const FitOptions& options = {});

}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/fit/joint.ipp"
#endif
