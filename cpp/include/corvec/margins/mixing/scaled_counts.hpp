// Counts whose mean has been multiplied. Each row of an exposure has a law of its own, so these
// work from the law's recurrence, and build no table.
#pragma once

#include "corvec/core/config.hpp"
#include "corvec/margins/distribution.hpp"

namespace corvec::detail {

/// The law with its mean multiplied by `ratio`.
inline CountLaw scaled(CountLaw law, double ratio) {
    return {law.mean * ratio, law.size, law.added};
}

CORVEC_INLINE Margin margin_of(const CountLaw& law);

/// The least count k with F(k) >= Phi(z), exactly, with no table.
CORVEC_INLINE double count_at(const CountLaw& law, double z);

/// The cells of the law's values, down to tails that no correlation notices.
CORVEC_INLINE Cells cells_of(const CountLaw& law);

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/margins/mixing/scaled_counts.ipp"
#endif
