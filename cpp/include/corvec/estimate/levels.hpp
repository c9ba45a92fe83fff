// A column reduced to the order of its values, which is all that the rank correlations need.
#pragma once

#include <cstdint>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "corvec/core/types.hpp"

namespace corvec::detail {

/// A column whose distinct values are numbered 1 to `levels`, with 0 for missing. The numbers are
/// doubles so that they can take the place of the values.
struct LevelColumn {
    const double* values;
    Index rows;
    Index levels;
    Index missing;

    Index operator[](Index row) const { return static_cast<Index>(values[row]); }
    bool has_ties() const { return levels + missing < rows; }

    /// Whether every pair of rows is strictly ordered.
    bool strict() const { return levels == rows; }
};

using LevelColumns = std::span<const LevelColumn>;

/// Replaces the count of each level by its signed rank: the rows below it less the rows above,
/// which is twice its centred mid-rank. The counts add up to `rows`.
inline void counts_to_signed_ranks(std::span<std::int32_t> counts, Index rows) {
    Index balance = -rows;
    for (std::int32_t& entry : counts) {
        const Index count = std::exchange(entry, static_cast<std::int32_t>(balance + entry));
        balance += 2 * count;
    }
}

/// A counting sort of the rows by their levels, which keeps tied rows in order. Level k then has
/// the entries of `rows` from ends[k - 1] up to ends[k].
inline void sort_rows_by_level(const LevelColumn& by, std::int32_t* rows,
                               std::vector<std::int32_t>& ends) {
    ends.assign(by.levels + 1, 0);
    for (Index row = 0; row < by.rows; ++row) ++ends[by[row]];
    std::exclusive_scan(ends.begin(), ends.end(), ends.begin(), 0);
    for (std::int32_t row = 0; row < by.rows; ++row) rows[ends[by[row]]++] = row;
}

/// The result of that sort, which is kept while the column stays the same.
struct RowOrder {
    const LevelColumn* column = nullptr;
    std::vector<std::int32_t> rows;
    std::vector<std::int32_t> ends;

    void sort_by(const LevelColumn& by) {
        if (column == &by) return;
        column = &by;
        rows.resize(by.rows);
        sort_rows_by_level(by, rows.data(), ends);
    }
};

}  // namespace corvec::detail
