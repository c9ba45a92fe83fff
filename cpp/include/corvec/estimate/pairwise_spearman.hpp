// Spearman's correlation, with ranks taken within the rows that each pair of columns shares.
// Each column is sorted once; a pair's ranks then come from counting its levels, in O(n).
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "corvec/core/types.hpp"
#include "corvec/estimate/levels.hpp"
#include "corvec/estimate/observations.hpp"
#include "corvec/estimate/product_moment.hpp"
#include "corvec/estimate/schedule.hpp"

namespace corvec::detail {

/// Replaces each level's count by twice its centred mid-rank: the rows below less the rows above.
inline void counts_to_centred_ranks(std::vector<std::int32_t>& counts, Index rows) {
    Index balance = -rows;
    for (std::size_t level = 1; level < counts.size(); ++level) {
        const Index count = counts[level];
        counts[level] = static_cast<std::int32_t>(balance + count);
        balance += 2 * count;
    }
}

inline double shared_rows_spearman(const LevelColumn& x, const LevelColumn& y,
                                   SharedCounts& ranks) {
    const Index shared = ranks.count(x, y);
    counts_to_centred_ranks(ranks.x, shared);
    counts_to_centred_ranks(ranks.y, shared);
    // Exact sums over as many rows as cannot overflow.
    const Index block = std::max<Index>((Index{1} << 62) / square(shared + 1), 1);
    double xx = 0;
    double yy = 0;
    double xy = 0;
    for (Index first = 0; first < x.rows; first += block) {
        Index block_xx = 0;
        Index block_yy = 0;
        Index block_xy = 0;
        for (Index row = first; row < std::min(first + block, x.rows); ++row) {
            const Index both = x[row] * y[row] != 0 ? -1 : 0;  // a mask, to spare a branch
            const Index x_rank = ranks.x[x[row]] & both;
            const Index y_rank = ranks.y[y[row]] & both;
            block_xx += x_rank * x_rank;
            block_yy += y_rank * y_rank;
            block_xy += x_rank * y_rank;
        }
        xx += static_cast<double>(block_xx);
        yy += static_cast<double>(block_yy);
        xy += static_cast<double>(block_xy);
    }
    return xx * yy > 0 ? std::clamp(xy / std::sqrt(xx * yy), -1.0, 1.0) : not_a_number;
}

/// Fills `pairs_of(x, y)` in `result`, but for pairs with a constant column.
inline void pairwise_spearman(Observations& x, Observations& y, MatrixRef result) {
    const PairGrid grid = pairs_of(x, y);
    // Pairs of complete columns go through the matrix product, which keeps each column's order.
    if (x.incomplete_columns() < x.cols() && y.incomplete_columns() < y.cols()) {
        product_moment(x, y, /*ranked=*/true, result);
    }
    const LevelTable x_levels = to_levels(x);
    const LevelTable y_levels = grid.lower ? x_levels : to_levels(y);
    for_each_pair<SharedCounts>(grid, x.rows(), SharedCounts::bytes_per_row * x.rows(),
                                [&](Index i, Index j, SharedCounts& scratch) {
                                    if (x_levels[i].missing + y_levels[j].missing == 0) return;
                                    result(i, j) =
                                        shared_rows_spearman(x_levels[i], y_levels[j], scratch);
                                });
}

}  // namespace corvec::detail
