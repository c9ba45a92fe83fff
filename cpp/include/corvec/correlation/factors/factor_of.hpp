// From a latent matrix of any kind to its factor.
#pragma once

#include <memory>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/correlation/kinds.hpp"

namespace corvec::detail {

/// Null if the matrix is not positive semidefinite. The factor follows from the matrix alone, so a
/// stored model draws the rows that it drew when it was built.
CORVEC_INLINE std::shared_ptr<const LatentFactor> factor_of(const Correlation& latent);

/// Independent blocks, side by side.
CORVEC_INLINE std::shared_ptr<const LatentFactor> block_factor(
    std::vector<std::shared_ptr<const LatentFactor>> blocks);

/// Column j is column order[j] of `inner`.
CORVEC_INLINE std::shared_ptr<const LatentFactor> reordered_factor(
    std::shared_ptr<const LatentFactor> inner, const std::vector<Index>& order);

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/correlation/factors/factor_of.ipp"
#endif
