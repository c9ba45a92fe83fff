// From a whole table to a Joint.
#pragma once

#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/fit/degrees.hpp"
#include "corvec/fit/factor.hpp"
#include "corvec/fit/fit.hpp"
#include "corvec/fit/options.hpp"
#include "corvec/model/mixture.hpp"

namespace corvec {

/// Margins and correlations for `data`, whose rows are observations: Python's `Joint.fit`. A pair
/// about which the data say nothing, because a column is constant on their shared rows, gets 0.
///
///     const corvec::Joint joint = corvec::fit_joint(counts, {.families = {FitFamily::nbinom}});
CORVEC_INLINE Joint fit_joint(const ConstMatrixRef& data, const FitOptions& options = {});

/// A Joint for each group, numbered from 0 in `groups`, weighted by its rows. A small group borrows
/// correlations from the others, and a column with no value in a group takes its margin from all
/// rows. It is Python's `Mixture.fit`.
CORVEC_INLINE Mixture fit_mixture(const ConstMatrixRef& data, const std::vector<Index>& groups,
                                  const FitOptions& options = {});

}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/fit/joint.ipp"
#endif
