// The bodies of factor_of.hpp.
#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/correlation/factors/circulant.hpp"
#include "corvec/correlation/factors/composite_factor.hpp"
#include "corvec/correlation/factors/dense_factor.hpp"
#include "corvec/correlation/factors/factor_of.hpp"
#include "corvec/correlation/factors/spiked_factor.hpp"
#include "corvec/correlation/grouped.hpp"

namespace corvec::detail {

CORVEC_INLINE std::shared_ptr<const LatentFactor> block_factor(
    std::vector<std::shared_ptr<const LatentFactor>> blocks) {
    return std::make_shared<const BlockFactor>(std::move(blocks));
}

CORVEC_INLINE std::shared_ptr<const LatentFactor> reordered_factor(
    std::shared_ptr<const LatentFactor> inner, const std::vector<Index>& order) {
    return std::make_shared<const ReorderedFactor>(std::move(inner), order);
}

CORVEC_INLINE std::shared_ptr<const LatentFactor> factor_of(const Correlation& latent) {
    if (const auto* dense = latent.as<Dense>()) {
        if (dense->factor) return dense->factor;
        Matrix work = dense->matrix;
        return factorise(work);
    }
    if (latent.as<Factor>() != nullptr) return std::make_shared<const SpikedFactor>(latent);
    if (const auto* one = latent.as<Exchangeable>()) return grouped_factor(Grouped(*one));
    if (const auto* grouped = latent.as<Grouped>()) return grouped_factor(*grouped);
    if (const auto* series = latent.as<AR1>()) {
        return std::make_shared<const AutoregressiveFactor>(series->dimension(),
                                                            std::vector{series->rho()});
    }
    if (latent.as<Toeplitz>() != nullptr) return toeplitz_factor(latent);
    if (const auto* reordered = latent.as<Reordered>()) {
        auto inner = factor_of(reordered->inner);
        if (!inner) return nullptr;
        return reordered_factor(std::move(inner), reordered->order);
    }
    std::vector<std::shared_ptr<const LatentFactor>> factors;
    for (const Correlation& block : latent.as<BlockDiagonal>()->blocks()) {
        factors.push_back(factor_of(block));
        if (!factors.back()) return nullptr;
    }
    return block_factor(std::move(factors));
}

}  // namespace corvec::detail
