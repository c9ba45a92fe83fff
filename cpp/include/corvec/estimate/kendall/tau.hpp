// Kendall's tau-b, over the m rows that a pair of columns shares:
//
//     tau = score / sqrt((P - Tx) (P - Ty)),
//
// where the score is the concordant less the discordant pairs of rows, P = m (m - 1) / 2, and Tx
// and Ty count the pairs that tie in each column. Three kernels find the scores. Each estimates its
// own time, in nanoseconds on one thread of a Skylake Xeon, and the quickest is used.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <optional>
#include <vector>

#include "corvec/estimate/kendall/algorithm.hpp"
#include "corvec/estimate/kendall/bits.hpp"
#include "corvec/estimate/kendall/knight.hpp"
#include "corvec/estimate/kendall/network.hpp"
#include "corvec/estimate/observations.hpp"

namespace corvec::detail {

inline KendallAlgorithm cheapest_kendall(LevelColumns x, LevelColumns y, const PairGrid& grid) {
    const double bits = bit_nanoseconds(x, y, grid);
    const double knight = knight_nanoseconds(x[0].rows, grid);
    if (network_nanoseconds(x, y, grid) < std::min(bits, knight)) return KendallAlgorithm::network;
    return bits < knight ? KendallAlgorithm::bits : KendallAlgorithm::knight;
}

/// What the denominators need to know of each column of a table.
class TiesAndGaps {
public:
    using Counts = std::vector<std::int32_t>;  // for each level; all 0 between uses

    explicit TiesAndGaps(LevelColumns table)
        : table_(table),
          words_(ceil_div(table[0].rows, 64)),
          ties_(table.size()),
          present_(words_ * table.size()),
          tied_(present_.size()) {
        const Index n = table[0].rows;
        for_each_column<Counts>(n, std::ssize(table), 4 * n, [&](Index j, Counts& counts) {
            const LevelColumn& column = table[j];
            if (column.has_ties()) {
                counts.assign(column.levels + 1, 0);
                for (Index row = 0; row < n; ++row) {
                    if (column[row] != 0) ties_[j] += counts[column[row]]++;
                }
            }
            for (Index row = 0; row < n; ++row) {
                const bool tied = column.has_ties() && counts[column[row]] > 1;
                present_[j * words_ + row / 64] |= std::uint64_t{column[row] != 0} << row % 64;
                tied_[j * words_ + row / 64] |= std::uint64_t{tied} << row % 64;
            }
        });
    }

    Index shared_rows(Index i, const TiesAndGaps& other, Index j) const {
        if (table_[i].missing == 0 || other.table_[j].missing == 0) {
            return table_[i].rows - table_[i].missing - other.table_[j].missing;
        }
        Index shared = 0;
        for (Index word = 0; word < words_; ++word) {
            shared +=
                std::popcount(present_[i * words_ + word] & other.present_[j * words_ + word]);
        }
        return shared;
    }

    /// The pairs that tie in column i, among the rows where the other table's column j is present.
    Index tied_pairs(Index i, const TiesAndGaps& other, Index j, Counts& counts) const {
        if (ties_[i] == 0 || other.table_[j].missing == 0) return ties_[i];
        const LevelColumn& column = table_[i];
        if (std::ssize(counts) <= column.levels) counts.resize(column.levels + 1);
        Index ties = 0;
        for (Index word = 0; word < words_; ++word) {
            std::uint64_t rows = tied_[i * words_ + word] & other.present_[j * words_ + word];
            for (; rows != 0; rows &= rows - 1) {
                ties += counts[column[64 * word + std::countr_zero(rows)]]++;
            }
        }
        std::fill_n(counts.begin(), column.levels + 1, 0);
        return ties;
    }

private:
    LevelColumns table_;
    Index words_;
    std::vector<Index> ties_;
    std::vector<std::uint64_t> present_;  // a bit for each row of each column
    std::vector<std::uint64_t> tied_;     // likewise: whether another row has its value
};

/// Turns the scores in `result` into tau-b, over the rows that each pair shares.
inline void scores_to_tau(LevelColumns x, LevelColumns y, const PairGrid& grid, bool incomplete,
                          MatrixRef result) {
    using Counts = TiesAndGaps::Counts;
    const Index n = x[0].rows;
    const TiesAndGaps x_ties(x);
    std::optional<TiesAndGaps> cross_ties;
    const TiesAndGaps& y_ties = grid.lower ? x_ties : cross_ties.emplace(y);
    for_each_pair<Counts>(grid, incomplete ? n : 1, 8 * n, [&](Index i, Index j, Counts& counts) {
        if (grid.lower && i == j) return;
        const Index shared = x_ties.shared_rows(i, y_ties, j);
        const Index pairs = shared * (shared - 1) / 2;
        const double product =
            static_cast<double>(pairs - x_ties.tied_pairs(i, y_ties, j, counts)) *
            static_cast<double>(pairs - y_ties.tied_pairs(j, x_ties, i, counts));
        result(i, j) =
            product > 0 ? std::clamp(result(i, j) / std::sqrt(product), -1.0, 1.0) : not_a_number;
    });
}

/// Fills `pairs_of(x, y)` in `result`, but for the diagonal of a symmetric one.
inline void kendall(Observations& x, Observations& y, KendallAlgorithm algorithm,
                    MatrixRef result) {
    const PairGrid grid = pairs_of(x, y);
    const LevelColumns x_levels = x.levels();
    const LevelColumns y_levels = y.levels();
    if (algorithm == KendallAlgorithm::cheapest) {
        algorithm = cheapest_kendall(x_levels, y_levels, grid);
    }
    const auto scores = algorithm == KendallAlgorithm::bits      ? bit_scores
                        : algorithm == KendallAlgorithm::network ? network_scores
                                                                 : knight_scores;
    scores(x_levels, y_levels, grid, result);
    const bool incomplete = x.incomplete_columns() + y.incomplete_columns() > 0;
    scores_to_tau(x_levels, y_levels, grid, incomplete, result);
}

}  // namespace corvec::detail
