// The bodies of dense.hpp.
#pragma once

#include <atomic>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>

#include "corvec/core/config.hpp"
#include "corvec/correlation/dense_factor.hpp"
#include "corvec/match/dense.hpp"
#include "corvec/repair/nearest.hpp"
#include "corvec/repair/refine.hpp"

namespace corvec::detail {

/// The target, the latent matrix and its factor.
inline double dense_bytes(Index d) { return 3 * 8 * square(static_cast<double>(d)); }

CORVEC_INLINE void require_dense_room(Index d) {
    require_memory(dense_bytes(d), concat("a dense model of ", d, " variables"),
                   "use a structured correlation, or Joint.fit with rank=");
}

/// Moves each latent 1 or -1 as far in as its pair allows at no cost. True if any moved.
inline bool relax_extremes(const Columns& columns, Matrix& latent) {
    std::atomic<bool> moved{false};
    for_each_pair(latent.rows(), "matching", [&](Index i, Index j, int /*worker*/) {
        if (std::abs(latent(i, j)) < 1) return;
        latent(i, j) = latent(j, i) = columns.pair(i, j).relaxed(latent(i, j));
        if (std::abs(latent(i, j)) < 1) moved = true;
    });
    return moved;
}

inline std::pair<Matrix, Index> match_pairs(const Columns& columns, const ConstMatrixRef& target) {
    if (columns.is_whole()) return columns.matcher().match(target);
    std::atomic<Index> beyond{0};
    Matrix latent = matrix_of_pairs(columns.size(), "matching", [&](Index i, Index j) {
        const Matched matched = columns.pair(i, j).match(target(i, j));
        if (matched.out_of_bounds) ++beyond;
        return matched.latent;
    });
    return {std::move(latent), beyond.load()};
}

CORVEC_INLINE Latent dense_latent(const Columns& columns, const ConstMatrixRef& target,
                                  Repair repair, bool may_repair) {
    auto [matrix, out_of_bounds] = match_pairs(columns, target);
    auto factor = factorise(matrix);
    if (!factor && relax_extremes(columns, matrix)) factor = factorise(matrix);
    const History history{out_of_bounds, !factor};
    if (!factor) require_repair(repair);
    if (!factor && may_repair) {
        const bool needs_refining = repair == Repair::nearest && has_flat_pairs(target, matrix);
        RepairedLatent repaired = repair_latent(std::move(matrix), repair);
        if (needs_refining) {
            repaired = refine(std::move(repaired), target, [&](Index i, Index j, double rho) {
                return columns.pair(i, j).achieved(rho);
            });
        }
        matrix = std::move(repaired.matrix);
        factor = repaired.root.size() > 0
                     ? std::make_shared<const LowRankFactor>(canonical_root(repaired.root))
                     : factorise(matrix);
        if (!factor) throw NumericalError("the repaired matrix could not be factorised");
    }
    return Latent{Dense(std::move(matrix), factor), factor, history};
}

CORVEC_INLINE std::optional<Latent> affordable_dense_latent(const Columns& columns,
                                                            const Correlation& target,
                                                            Repair repair, Index most_repaired) {
    const Index d = columns.size();
    if (d > most_dense_columns) return std::nullopt;
    if (d > most_repaired_columns && dense_bytes(d) > available_memory()) return std::nullopt;
    Latent latent = dense_latent(columns, target.to_dense(), repair, d <= most_repaired);
    if (!latent.factor) return std::nullopt;
    return latent;
}

}  // namespace corvec::detail
