// The bodies of structured.hpp.
#pragma once

#include <algorithm>
#include <atomic>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/core/eigensystem.hpp"
#include "corvec/correlation/conditioning/latent_covariance.hpp"
#include "corvec/match/latent/dense.hpp"
#include "corvec/match/latent/loadings.hpp"
#include "corvec/match/latent/stationary.hpp"
#include "corvec/match/latent/structured.hpp"
#include "corvec/match/report_types.hpp"
#include "corvec/repair/structured.hpp"

namespace corvec::detail {

inline Latent match_exchangeable(const Columns& columns, double rho, Repair repair) {
    const Index d = columns.size();
    const Matched matched = columns.pair(1, 0).match(rho);
    const double least = Exchangeable::least_rho(d);
    constexpr double rounding = 1e-9;
    const History history{matched.out_of_bounds ? pair_count(d) : 0,
                          matched.latent < least * (1 + rounding)};
    if (history.repaired) require_repair(repair);
    return factorised(Exchangeable(d, std::max(matched.latent, least)), history);
}

inline Latent match_groups(const Columns& columns, const Correlation& target,
                           const std::vector<Index>& groups, Repair repair) {
    const Representatives pairs(groups, std::ranges::max(groups) + 1);
    std::atomic<Index> beyond{0};
    const Grouped matched(groups, pairs.tabulate([&](Index i, Index j) {
        const Pair pair = columns.pair(i, j);
        const auto [latent, out_of_bounds] = pair.match(target(i, j));
        if (out_of_bounds) ++beyond;
        return out_of_bounds && latent != 0 ? pair.relaxed(latent) : latent;
    }));
    if (auto factor = factor_of(matched)) return {matched, std::move(factor), {beyond}};
    require_repair(repair);
    return factorised(nearest_grouped(matched), {beyond, true});
}

/// Where the search for the nearest factor model starts. Groups that are no factor model in another
/// guise give their positive part.
inline Matrix starting_loadings(const Correlation& target) {
    const Correlation shown = with_factors_shown(target);
    if (const auto* factor = shown.as<Factor>()) return factor->loadings();
    const Grouped& grouped = *target.as<Grouped>();
    Eigensystem<double> eigen(grouped.values);
    return rows_at(recomposed(eigen, [](double value) { return std::sqrt(std::max(value, 0.0)); }),
                   grouped.groups);
}

inline Latent latent_by_kind(const Columns& columns, const Correlation& target, Repair repair);

inline Latent match_blocks(const Columns& columns, const BlockDiagonal& target, Repair repair) {
    std::vector<Correlation> blocks;
    std::vector<std::shared_ptr<const LatentFactor>> factors;
    History history;
    for_each_block(target, columns, [&](Index number, const Columns& part) {
        Latent latent = latent_by_kind(part, target.blocks()[number], repair);
        blocks.push_back(std::move(latent.matrix));
        factors.push_back(std::move(latent.factor));
        history.include(latent.history);
    });
    return {BlockDiagonal(std::move(blocks)), block_factor(std::move(factors)), history};
}

inline Latent latent_by_kind(const Columns& columns, const Correlation& target, Repair repair) {
    if (const auto* blocks = target.as<BlockDiagonal>())
        return match_blocks(columns, *blocks, repair);
    if (const auto* outer = target.as<Reordered>()) {
        const Latent inner = latent_by_kind(columns.inside(*outer), outer->inner, repair);
        return {Reordered(inner.matrix, outer->order), reordered_factor(inner.factor, outer->order),
                inner.history};
    }
    if (const auto* dense = target.as<Dense>()) return dense_latent(columns, dense->matrix, repair);
    if (columns.need_no_matching()) {
        if (Latent same = factorised(target); same.factor) return same;
    }
    const bool alike = columns.are_alike();
    if (is_series(target)) {
        if (alike) return match_series(columns, target, repair);
        // One value a lag suits different margins badly, so a long repair is worth its time.
        auto dense = affordable_dense_latent(columns, target, repair, most_dense_columns);
        return dense ? *std::move(dense) : nearest_series(columns, target);
    }
    const auto* one = target.as<Exchangeable>();
    if (one != nullptr && alike) return match_exchangeable(columns, one->rho(), repair);
    if (const auto groups = few_groups(columns, target))
        return match_groups(columns, target, *groups, repair);
    if (auto dense = affordable_dense_latent(columns, target, repair)) return *std::move(dense);
    // A negative rho is at most 1 / (d - 1) in size, and so is what leaving it unmatched costs.
    if (one != nullptr && one->rho() <= 0) return factorised(target, {.approximated = true});
    return factorised(nearest_factor(columns, starting_loadings(target)), {.approximated = true});
}

CORVEC_INLINE Latent structured_latent(const Columns& columns, const Correlation& target,
                                       Repair repair) {
    if (!has_false_zeros(columns, target)) return latent_by_kind(columns, target, repair);
    if (auto dense = affordable_dense_latent(columns, target, repair)) return *std::move(dense);
    Latent kept = latent_by_kind(columns, target, repair);
    kept.history.approximated = true;
    return kept;
}

}  // namespace corvec::detail
