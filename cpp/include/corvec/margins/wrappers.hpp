// Margins made from another margin: shifted and scaled, truncated, and zero-inflated.
#pragma once

#include "corvec/core/config.hpp"
#include "corvec/margins/finite.hpp"

namespace corvec {

/// loc + scale X.
CORVEC_INLINE Margin Shifted(const Margin& margin, double loc, double scale = 1);

/// X given lower <= X <= upper.
CORVEC_INLINE Margin Truncated(const Margin& margin, double lower, double upper = detail::infinity);

/// 0 with probability `prob`, and otherwise X.
CORVEC_INLINE Margin ZeroInflated(const Margin& margin, double prob);

}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/margins/wrappers/shifted.ipp"
#include "corvec/margins/wrappers/truncated.ipp"
#include "corvec/margins/wrappers/zero_inflated.ipp"
#endif
