// Kendall's tau-b: a pair's score over the geometric mean of the two columns' untied pairs of rows.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <optional>
#include <vector>

#include "corvec/core/types.hpp"
#include "corvec/estimate/kendall/bits.hpp"
#include "corvec/estimate/kendall/knight.hpp"
#include "corvec/estimate/kendall/network.hpp"
#include "corvec/estimate/levels.hpp"
#include "corvec/estimate/observations.hpp"
#include "corvec/estimate/schedule.hpp"

namespace corvec::detail {

/// All ways of scoring give the same integers. Tests and benchmarks name one.
enum class KendallAlgorithm : std::uint8_t { cheapest, bits, knight, network };

/// Each method's estimate is in nanoseconds on one thread of a Skylake Xeon.
inline KendallAlgorithm cheapest_kendall(const LevelTable& x, const LevelTable& y,
                                         const PairGrid& grid) {
    const double bits = bit_nanoseconds(x, y, grid);
    const double knight = knight_nanoseconds(x[0].rows, grid);
    if (network_nanoseconds(x, y, grid) < std::min(bits, knight)) return KendallAlgorithm::network;
    return bits < knight ? KendallAlgorithm::bits : KendallAlgorithm::knight;
}

/// What the denominators need to know of each column of a table.
class KendallMargins {
public:
    using Counts = std::vector<std::int32_t>;  // for each level; all 0 between uses

    explicit KendallMargins(const LevelTable& table)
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

    Index shared_rows(Index i, const KendallMargins& other, Index j) const {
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
    Index tied_pairs(Index i, const KendallMargins& other, Index j, Counts& counts) const {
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
    const LevelTable& table_;
    Index words_;
    std::vector<Index> ties_;
    std::vector<std::uint64_t> present_;  // a bit for each row of each column
    std::vector<std::uint64_t> tied_;     // likewise: whether another row has its value
};

/// Turns the scores in `result` into tau-b, over the rows that each pair shares.
inline void scale_scores(const LevelTable& x, const LevelTable& y, const PairGrid& grid,
                         bool incomplete, MatrixRef result) {
    using Counts = KendallMargins::Counts;
    const Index n = x[0].rows;
    const KendallMargins x_margins(x);
    std::optional<KendallMargins> cross_margins;
    const KendallMargins& y_margins = grid.lower ? x_margins : cross_margins.emplace(y);
    for_each_pair<Counts>(grid, incomplete ? n : 1, 8 * n, [&](Index i, Index j, Counts& counts) {
        if (grid.lower && i == j) return;
        const Index shared = x_margins.shared_rows(i, y_margins, j);
        const Index pairs = shared * (shared - 1) / 2;
        const double product =
            static_cast<double>(pairs - x_margins.tied_pairs(i, y_margins, j, counts)) *
            static_cast<double>(pairs - y_margins.tied_pairs(j, x_margins, i, counts));
        result(i, j) =
            product > 0 ? std::clamp(result(i, j) / std::sqrt(product), -1.0, 1.0) : not_a_number;
    });
}

/// Fills `pairs_of(x, y)` in `result`, but for the diagonal of a symmetric one.
inline void kendall(Observations& x, Observations& y, KendallAlgorithm algorithm,
                    MatrixRef result) {
    const PairGrid grid = pairs_of(x, y);
    const LevelTable x_levels = to_levels(x);
    const LevelTable y_levels = grid.lower ? x_levels : to_levels(y);
    if (algorithm == KendallAlgorithm::cheapest) {
        algorithm = cheapest_kendall(x_levels, y_levels, grid);
    }
    const auto scores = algorithm == KendallAlgorithm::bits      ? bit_scores
                        : algorithm == KendallAlgorithm::network ? network_scores
                                                                 : knight_scores;
    scores(x_levels, y_levels, grid, result);
    const bool incomplete = x.incomplete_columns() + y.incomplete_columns() > 0;
    scale_scores(x_levels, y_levels, grid, incomplete, result);
}

}  // namespace corvec::detail
