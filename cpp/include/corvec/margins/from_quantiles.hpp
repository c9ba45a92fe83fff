// A family's member from its quantiles, such as P10 and P90.
#pragma once

#include <string_view>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/margins/stated.hpp"

namespace corvec {

/// With as many quantiles as free parameters it meets them, or throws with the attainable range.
/// With more it takes least squares: of the values; of their logarithms, for a positive family with
/// a scale; or of their normal scores, for a family with no scale. The miss is a share of the span
/// of the values, after a logarithm for positive families and a logit for Beta.
///
///     corvec::Margin cost = corvec::from_quantiles("LogNormal", {{0.1, 20}, {0.9, 80}}).margin;
CORVEC_INLINE StatedMargin from_quantiles(std::string_view family,
                                          const std::vector<Quantile>& quantiles,
                                          const Held& held = {});

}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/margins/stated/from_quantiles.ipp"
#endif
