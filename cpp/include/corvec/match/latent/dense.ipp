// The bodies of dense.hpp.
#pragma once

#include <algorithm>
#include <atomic>
#include <cmath>
#include <memory>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "corvec/core/cholesky.hpp"
#include "corvec/core/config.hpp"
#include "corvec/correlation/factors/dense_factor.hpp"
#include "corvec/match/latent/dense.hpp"
#include "corvec/match/latent/nearest_achieved.hpp"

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

/// Whether a few of the columns show that the matched matrix would be far from valid, and that
/// flat curves make it so. Matching all the pairs is then slow, and no guide to the repair.
inline bool is_swamped_by_flat_pairs(const Columns& columns, const ConstMatrixRef& target) {
    constexpr Index most_chosen = 96;     // about 4,500 pairs, which show a share of 1%
    constexpr double least_share = 0.01;  // of flat pairs
    constexpr double flat_excess = 0.1;   // a flat pair's latent entry is twice its target and this
    constexpr double far_below = 0.5;     // an eigenvalue below minus this is far from valid
    const Index d = columns.size();
    if (d <= most_for_two_starts) return false;
    std::vector<Index> chosen(std::min(d / 2, most_chosen));
    const Index size = std::ssize(chosen);
    for (Index k = 0; k < size; ++k) chosen[k] = k * d / size;
    const Columns few = columns.subset(chosen);
    const Matrix asked =
        matrix_of(size, size, [&](Index i, Index j) { return target(chosen[i], chosen[j]); });
    Matrix matched = match_pairs(few, asked).first;
    relax_extremes(few, matched);
    Index flat = 0;
    for_each_entry(asked, [&](Index i, Index j) {
        flat += std::abs(matched(i, j)) > 2 * std::abs(asked(i, j)) + flat_excess ? 1 : 0;
    });
    set_diagonal(matched, 1 + far_below);
    return flat >= least_share * (size * (size - 1)) && !cholesky_in_place(matched);
}

/// What matching would count, without finding any latent correlation.
inline Index count_out_of_bounds(const Columns& columns, const ConstMatrixRef& target) {
    // Most targets are passed at a small multiple of themselves, where a sum is still short. That
    // costs less than the bound.
    constexpr double multiple = 8;
    constexpr double farthest = 0.4;
    std::vector<Index> counts(columns.size());
    for_each_pair(columns.size(), "matching", [&](Index i, Index j, int /*worker*/) {
        const Pair pair = columns.pair(i, j);
        const double rise = target(i, j) - pair.achieved(0);
        const double sign = std::copysign(1, rise);
        const auto excess = [&](double x) {
            return sign * (target(i, j) - pair.achieved(sign * x));
        };
        if (rise == 0 || excess(std::min(multiple * std::abs(rise), farthest)) < 0) return;
        const double accuracy = pair.is_continuous() ? continuous_accuracy : tied_accuracy;
        if (pair.has_constant() || excess(1) > accuracy) ++counts[j];
    });
    return std::reduce(counts.begin(), counts.end());
}

inline Latent repaired_latent(RepairedLatent repaired, Index out_of_bounds) {
    const auto factor = repaired.root.size() > 0
                            ? std::make_shared<const LowRankFactor>(canonical_root(repaired.root))
                            : factorise(repaired.matrix);
    if (!factor) throw NumericalError("the repaired matrix could not be factorised");
    return {Dense(std::move(repaired.matrix), factor), factor, {out_of_bounds, true}};
}

CORVEC_INLINE Latent dense_latent(const Columns& columns, const ConstMatrixRef& target,
                                  Repair repair, bool may_repair) {
    if (repair == Repair::nearest && may_repair && is_swamped_by_flat_pairs(columns, target)) {
        return repaired_latent(AchievedRepair(columns, target).from_tangents(),
                               count_out_of_bounds(columns, target));
    }
    auto [matrix, out_of_bounds] = match_pairs(columns, target);
    auto factor = factorise(matrix);
    if (!factor && relax_extremes(columns, matrix)) factor = factorise(matrix);
    if (!factor) require_repair(repair);
    if (factor || !may_repair)
        return {Dense(std::move(matrix), factor), factor, {out_of_bounds, !factor}};
    return repaired_latent(repair == Repair::nearest
                               ? nearest_achieved(columns, target, std::move(matrix))
                               : repair_latent(std::move(matrix), repair),
                           out_of_bounds);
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
