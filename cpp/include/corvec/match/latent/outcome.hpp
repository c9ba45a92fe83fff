// The outcome of matching a whole matrix.
#pragma once

#include <memory>

#include "corvec/correlation/factors/factor_of.hpp"
#include "corvec/repair/options.hpp"

namespace corvec::detail {

/// How a latent matrix came to be.
struct History {
    Index out_of_bounds = 0;    ///< of the pairs that were matched
    bool repaired = false;      ///< the matched matrix was not positive semidefinite
    bool approximated = false;  ///< it was too large to form, and the structure was kept instead
    Index rows = 0;  ///< of data behind a typical pair's target; 0 if it was not estimated

    /// The latent matrix is another model's, and the target is whatever it achieves.
    bool adopted = false;

    void include(const History& part) {
        out_of_bounds += part.out_of_bounds;
        repaired = repaired || part.repaired;
        approximated = approximated || part.approximated;
    }
};

/// The latent matrix that is sampled.
struct Latent {
    Correlation matrix;
    std::shared_ptr<const LatentFactor> factor;
    History history;
};

inline void require_repair(Repair repair) {
    if (repair != Repair::none) return;
    fail({.kind = ErrorKind::not_semidefinite, .argument = "corr"},
         "corr is not positive semidefinite once matched to the margins, so its pairs cannot "
         "all be met at once; allow repair 'nearest' to come as near as possible");
}

/// Its factor is null if the matrix is not positive semidefinite.
inline Latent factorised(const Correlation& latent, const History& history = {}) {
    return {latent, factor_of(latent), history};
}

}  // namespace corvec::detail
