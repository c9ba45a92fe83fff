// Kendall's tau-b: a pair's score over the geometric mean of the two columns' untied pairs of rows.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <vector>

#include "corvec/core/types.hpp"
#include "corvec/estimate/kendall_bits.hpp"
#include "corvec/estimate/kendall_knight.hpp"
#include "corvec/estimate/levels.hpp"
#include "corvec/estimate/observations.hpp"
#include "corvec/estimate/schedule.hpp"

namespace corvec::detail {

/// Both ways of scoring give the same integers. Tests and benchmarks name one.
enum class KendallAlgorithm : std::uint8_t { cheapest, bits, knight };

inline KendallAlgorithm cheapest_kendall(const LevelTable& x, const LevelTable& y,
                                         const PairGrid& grid) {
    constexpr double knight_nanoseconds_per_row = 4;
    const auto n = static_cast<double>(x[0].rows);
    const SignKernels kernels = sign_kernels();
    const PairGrid panels = grid.in_panels(sign_panel_width);
    const auto packed = static_cast<double>(sign_panel_width * panels.columns_read());
    const auto scored = static_cast<double>(square(sign_panel_width) * panels.size());
    const double words = sign_plane_count(x, y) * n * (n / 128 + 0.5);
    const double bits =
        words * (packed * kernels.nanoseconds_to_pack + scored * kernels.nanoseconds_to_score);
    const double knight = static_cast<double>(grid.size()) * n * knight_nanoseconds_per_row;
    return bits < knight ? KendallAlgorithm::bits : KendallAlgorithm::knight;
}

/// Pairs of rows at different levels, given how many of the rows are at each.
inline double untied_pairs(const std::vector<std::int32_t>& counts, Index rows) {
    Index twice = square(rows);
    for (const Index count : counts) twice -= square(count);
    return static_cast<double>(twice) / 2;
}

/// What the denominators need to know of each column of a table.
class KendallMargins {
public:
    explicit KendallMargins(const LevelTable& table)
        : untied_(std::ssize(table)), present_(ceil_div(table[0].rows, 64), std::ssize(table)) {
        const Index n = table[0].rows;
        for_each_column<SharedCounts>(
            n, std::ssize(table), SharedCounts::bytes_per_row * n, [&](Index j, auto& counts) {
                const LevelColumn& column = table[j];
                if (column.has_ties()) {
                    const Index rows = counts.count(column, column);
                    untied_[j] = untied_pairs(counts.x, rows);
                } else {
                    untied_[j] = static_cast<double>(column.levels * (column.levels - 1)) / 2;
                }
                present_.col(j).setZero();
                for (Index row = 0; row < n; ++row) {
                    present_(row / 64, j) |= std::uint64_t{column[row] != 0} << row % 64;
                }
            });
    }

    double untied(Index j) const { return untied_[j]; }

    Index shared_rows(Index i, const KendallMargins& other, Index j) const {
        Index shared = 0;
        for (Index word = 0; word < present_.rows(); ++word) {
            shared += std::popcount(present_(word, i) & other.present_(word, j));
        }
        return shared;
    }

private:
    Vector untied_;
    MatrixOf<std::uint64_t> present_;
};

/// Turns the scores in `result` into tau-b, over the rows that each pair shares.
inline void scale_scores(const LevelTable& x, const LevelTable& y, const PairGrid& grid,
                         bool incomplete, MatrixRef result) {
    const Index n = x[0].rows;
    const KendallMargins x_margins(x);
    const KendallMargins y_margins = grid.lower ? x_margins : KendallMargins(y);
    const auto untied_product = [&](Index i, Index j, SharedCounts& counts) {
        if (x[i].missing + y[j].missing == 0) return x_margins.untied(i) * y_margins.untied(j);
        if (x[i].has_ties() || y[j].has_ties()) {
            const Index shared = counts.count(x[i], y[j]);
            return untied_pairs(counts.x, shared) * untied_pairs(counts.y, shared);
        }
        const Index shared = x_margins.shared_rows(i, y_margins, j);
        return square(static_cast<double>(shared * (shared - 1)) / 2);
    };
    for_each_pair<SharedCounts>(
        grid, incomplete ? n : 1, SharedCounts::bytes_per_row * n,
        [&](Index i, Index j, SharedCounts& counts) {
            if (grid.lower && i == j) return;
            const double product = untied_product(i, j, counts);
            result(i, j) = product > 0 ? std::clamp(result(i, j) / std::sqrt(product), -1.0, 1.0)
                                       : not_a_number;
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
    (algorithm == KendallAlgorithm::bits ? bit_scores : knight_scores)(x_levels, y_levels, grid,
                                                                       result);
    const bool incomplete = x.incomplete_columns() + y.incomplete_columns() > 0;
    scale_scores(x_levels, y_levels, grid, incomplete, result);
}

}  // namespace corvec::detail
