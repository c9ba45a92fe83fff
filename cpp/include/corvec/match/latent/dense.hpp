// The way to a latent matrix through a full one.
//
// Each entry is the root of its own pair's curve, r_ij(rho_ij) = target_ij (NORTA; Cario and Nelson
// 1997). Together they need not be positive semidefinite, and are then repaired.
#pragma once

#include <optional>

#include "corvec/core/config.hpp"
#include "corvec/match/latent/columns.hpp"
#include "corvec/match/latent/outcome.hpp"

namespace corvec::detail {

CORVEC_INLINE void require_dense_room(Index d);

/// Matches every pair. There is no factor if the matrix needs repair and `may_repair` is false.
CORVEC_INLINE Latent dense_latent(const Columns& columns, const ConstMatrixRef& target,
                                  Repair repair, bool may_repair = true);

/// A structure that matching would break goes dense up to this many variables, which takes
/// seconds, and up to the second number if the matrix then needs repair, which takes far longer.
inline constexpr Index most_dense_columns = 5000;

inline constexpr Index most_repaired_columns = 2000;

/// The dense model of a structured target, if that is affordable.
CORVEC_INLINE std::optional<Latent> affordable_dense_latent(
    const Columns& columns, const Correlation& target, Repair repair,
    Index most_repaired = most_repaired_columns);

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/match/latent/dense.ipp"
#endif
