// Matching a structured target: exactly within a structure where that can be, else through the
// dense matrix where that is affordable, else by the nearest matrix of the structure.
#pragma once

#include "corvec/core/config.hpp"
#include "corvec/match/latent/columns.hpp"
#include "corvec/match/latent/outcome.hpp"

namespace corvec::detail {

CORVEC_INLINE Latent structured_latent(const Columns& columns, const Correlation& target,
                                       Repair repair);

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/match/latent/structured.ipp"
#endif
