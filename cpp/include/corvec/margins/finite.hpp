// Margins with a list of values: ordinal, empirical and constant.
#pragma once

#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/margins/distribution.hpp"

namespace corvec {

CORVEC_INLINE Margin Constant(double value);

/// Takes `values[i]` with probability `probs[i]`. The probabilities must sum to 1.
CORVEC_INLINE Margin Ordinal(const std::vector<double>& values, const std::vector<double>& probs);

/// The distribution of the observed `values`, or with `interpolate` one that also fills the gaps.
CORVEC_INLINE Margin Empirical(std::vector<double> values, bool interpolate = false);

}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/margins/families/finite.ipp"
#endif
