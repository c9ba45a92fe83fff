// The bodies of achieved.hpp.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/match/latent/achieved.hpp"
#include "corvec/match/latent/stationary.hpp"

namespace corvec::detail {

inline Correlation achieved_in_full(const Columns& columns, const Correlation& latent) {
    const Index d = columns.size();
    require_memory(8 * square(static_cast<double>(d)),
                   concat("achieved has no structure with these margins, and as a ", d, " x ", d,
                          " matrix it"),
                   "report gives its error on a sample of the pairs");
    return Dense(matrix_of_pairs(d, "achieved correlations", [&](Index i, Index j) {
        return columns.pair(i, j).achieved(latent(i, j));
    }));
}

CORVEC_INLINE Correlation achieved_by(const Columns& columns, const Correlation& latent) {
    const Index d = columns.size();
    const auto entry = [&](Index i, Index j) { return columns.pair(i, j).achieved(latent(i, j)); };
    if (columns.need_no_matching()) return latent;
    if (has_false_zeros(columns, latent)) return achieved_in_full(columns, latent);
    if (const auto* matrix = latent.as<BlockDiagonal>()) {
        std::vector<Correlation> blocks;
        for_each_block(*matrix, columns, [&](Index number, const Columns& part) {
            blocks.push_back(achieved_by(part, matrix->blocks()[number]));
        });
        return BlockDiagonal(std::move(blocks));
    }
    if (const auto* outer = latent.as<Reordered>())
        return Reordered(achieved_by(columns.inside(*outer), outer->inner), outer->order);
    if (latent.as<Exchangeable>() != nullptr && columns.are_alike())
        return Exchangeable(d, std::max(entry(1, 0), Exchangeable::least_rho(d)));
    if (is_series(latent) && columns.are_alike()) {
        Vector row = lags_of(latent);
        map_lags(row, "achieved correlations", [&](Index lag) { return entry(lag, 0); });
        return Toeplitz(std::move(row));
    }
    // The latent matrix's own groups need not match alike, since it may be another model's.
    const bool is_large = d > most_dense_columns;
    if (latent.as<Grouped>() != nullptr ||
        (is_large && (latent.as<Exchangeable>() != nullptr || latent.as<Factor>() != nullptr))) {
        if (const auto groups = few_groups(columns, latent)) {
            const Representatives pairs(*groups, std::ranges::max(*groups) + 1);
            return Grouped(*groups, pairs.tabulate(entry));
        }
    }
    return achieved_in_full(columns, latent);
}

}  // namespace corvec::detail
