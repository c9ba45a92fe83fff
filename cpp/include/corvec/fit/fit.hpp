// Fitting margins to data.
#pragma once

#include <span>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/fit/family.hpp"
#include "corvec/margins/continuous.hpp"
#include "corvec/margins/counts.hpp"

namespace corvec {

/// One margin for each column of `data`, whose rows are observations. NaN is a missing value.
///
/// A constant column stays constant. Any other value outside its family's support is an error.
/// `method` is the measure that will be matched: for Pearson's, `automatic` needs a variance.
/// With `exposures`, one for each row, counts are fitted as proportional to them; see JointOptions.
/// Under `automatic`, whole numbers that the data do not show to scale are empirical.
///
///     const corvec::Joint joint(corvec::fit_margins(counts, FitFamily::nbinom),
///                               corvec::corr(counts, Method::spearman), Method::spearman);
CORVEC_INLINE Margins fit_margins(const ConstMatrixRef& data,
                                  const std::vector<FitFamily>& families,
                                  Method method = Method::spearman,
                                  std::span<const double> exposures = {});

/// The same family for every column.
CORVEC_INLINE Margins fit_margins(const ConstMatrixRef& data,
                                  FitFamily family = FitFamily::empirical,
                                  Method method = Method::spearman);

}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/fit/margins/fit.ipp"
#endif
