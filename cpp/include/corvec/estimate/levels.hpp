// A table reduced to the order of its values, which is all that the rank correlations need.
#pragma once

#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "corvec/core/monitor.hpp"
#include "corvec/core/types.hpp"
#include "corvec/estimate/observations.hpp"
#include "corvec/estimate/ranks.hpp"
#include "corvec/estimate/schedule.hpp"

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

using LevelTable = std::vector<LevelColumn>;

/// Overwrites the values with their levels.
inline LevelTable to_levels(Observations& table) {
    const Index n = table.rows();
    require_rankable(n);
    LevelTable columns(table.cols());
    Progress progress("Ranking", table.cols());
    for_each_column<Ranker>(n, table.cols(), Ranker::bytes_per_row * n,
                            [&](Index j, Ranker& ranker) {
                                double* values = table.values().col(j).data();
                                const Index levels = ranker.to_levels(std::span(values, n));
                                columns[j] = {values, n, levels, table.summary(j).missing};
                                progress.advance();
                            });
    return columns;
}

/// The rows of a column in the order of their levels.
struct RowOrder {
    const LevelColumn* column = nullptr;
    std::vector<std::int32_t> rows;
    std::vector<std::int32_t> ends;  // level k has the rows from ends[k - 1] up to ends[k]

    void sort_by(const LevelColumn& by) {
        if (column == &by) return;
        column = &by;
        rows.resize(by.rows);
        ends.assign(by.levels + 1, 0);
        for (Index row = 0; row < by.rows; ++row) ++ends[by[row]];
        std::exclusive_scan(ends.begin(), ends.end(), ends.begin(), 0);
        for (std::int32_t row = 0; row < by.rows; ++row) rows[ends[by[row]]++] = row;
    }
};

/// How often each level of x, and of y, occurs in the rows where both are present.
struct SharedCounts {
    static constexpr Index bytes_per_row = 8;
    std::vector<std::int32_t> x, y;

    /// Returns the number of shared rows.
    Index count(const LevelColumn& x_column, const LevelColumn& y_column) {
        x.assign(x_column.levels + 1, 0);
        y.assign(y_column.levels + 1, 0);
        Index shared = 0;
        for (Index row = 0; row < x_column.rows; ++row) {
            const Index x_level = x_column[row];
            const Index y_level = y_column[row];
            const std::int32_t both = x_level * y_level != 0 ? 1 : 0;
            x[x_level] += both;
            y[y_level] += both;
            shared += both;
        }
        return shared;
    }
};

}  // namespace corvec::detail
