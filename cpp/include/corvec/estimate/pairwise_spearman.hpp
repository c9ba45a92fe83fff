// Spearman's correlation, with ranks taken within the rows that each pair of columns shares.
//
// It is sum(a b) / sqrt(sum(a^2) sum(b^2)) for the signed ranks a and b of those rows. Each column
// is sorted once; a pair's ranks then come from counting its levels, in O(n).
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "corvec/estimate/observations.hpp"
#include "corvec/estimate/product_moment.hpp"

namespace corvec::detail {

/// A number for each level of two columns.
struct PairRanks {
    static constexpr Index bytes_per_row = 8;
    std::vector<std::int32_t> x, y;
};

inline double shared_rows_spearman(const LevelColumn& x, const LevelColumn& y, PairRanks& ranks) {
    ranks.x.assign(x.levels + 1, 0);
    ranks.y.assign(y.levels + 1, 0);
    Index shared = 0;
    for (Index row = 0; row < x.rows; ++row) {
        const std::int32_t both = x[row] * y[row] != 0 ? 1 : 0;
        ranks.x[x[row]] += both;
        ranks.y[y[row]] += both;
        shared += both;
    }
    counts_to_signed_ranks(ranks.x, shared);
    counts_to_signed_ranks(ranks.y, shared);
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
    const LevelColumns x_levels = x.levels();
    const LevelColumns y_levels = y.levels();
    const auto estimate_pair = [&](Index i, Index j, PairRanks& ranks) {
        if (x_levels[i].missing + y_levels[j].missing == 0) return;
        result(i, j) = shared_rows_spearman(x_levels[i], y_levels[j], ranks);
    };
    for_each_pair<PairRanks>(grid, x.rows(), PairRanks::bytes_per_row * x.rows(), estimate_pair);
}

}  // namespace corvec::detail
