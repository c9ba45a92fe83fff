// From a latent matrix of any kind to its factor.
#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "corvec/structured/circulant.hpp"
#include "corvec/structured/composite_factor.hpp"
#include "corvec/structured/grouped.hpp"
#include "corvec/structured/spiked_factor.hpp"

namespace corvec::detail {

/// Null if the matrix is not positive semidefinite. The factor follows from the matrix alone, so a
/// stored model draws the rows that it drew when it was built.
inline std::shared_ptr<const LatentFactor> factor_of(const Correlation& latent) {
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
        return std::make_shared<const ReorderedFactor>(std::move(inner), reordered->order);
    }
    std::vector<std::shared_ptr<const LatentFactor>> factors;
    for (const Correlation& block : latent.as<BlockDiagonal>()->blocks()) {
        factors.push_back(factor_of(block));
        if (!factors.back()) return nullptr;
    }
    return std::make_shared<const BlockFactor>(std::move(factors));
}

}  // namespace corvec::detail
