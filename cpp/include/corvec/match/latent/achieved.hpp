// The correlations that draws from a latent matrix of any kind have: r_ij(rho_ij) for each pair's
// curve r_ij. A structure survives that where its equal entries belong to pairs that match alike.
#pragma once

#include "corvec/core/config.hpp"
#include "corvec/match/latent/columns.hpp"

namespace corvec::detail {

/// Structured where that is exact, and otherwise dense.
CORVEC_INLINE Correlation achieved_by(const Columns& columns, const Correlation& latent);

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/match/latent/achieved.ipp"
#endif
