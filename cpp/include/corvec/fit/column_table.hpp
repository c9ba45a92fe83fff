// The table that a fit reads, a column at a time, whether it is dense or sparse.
#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/core/error.hpp"
#include "corvec/core/function_ref.hpp"
#include "corvec/estimate/observations.hpp"
#include "corvec/fit/margins/frequency_table.hpp"

namespace corvec::detail {

/// A task takes columns by so many, since in a table that is stored by row they share cache lines.
inline constexpr Index columns_per_cache_line = 8;

/// What messages call a table's rows and columns.
struct TableLabels {
    std::function<std::string(Index)> row = [](Index i) { return concat(i); };
    std::function<std::string(Index)> column = row;

    std::string place(Index i, Index j) const {
        return concat("row ", row(i), ", column ", column(j));
    }
};

/// Rows are observations, and NaN is a missing value. It views the caller's memory, unless it came
/// from `rows_at`. Copies share their values.
class ColumnTable {
public:
    /// With `is_spare`, the caller has no more use for the values, which may then be overwritten.
    CORVEC_INLINE explicit ColumnTable(const AnyLayout& values, bool is_spare = false);

    /// Compressed by column: `starts` has cols + 1 positions in `places` and `values`, and a
    /// column's places increase.
    CORVEC_INLINE ColumnTable(Index rows, Index cols, const std::int64_t* starts,
                              const std::int32_t* places, const double* values);

    Index rows() const { return rows_; }
    Index cols() const { return cols_; }
    bool is_sparse() const { return starts_ != nullptr; }
    const ColumnSummary& summary(Index column) const { return summaries_[column]; }
    bool has_no_values(Index column) const { return summary(column).missing == rows_; }
    bool has_gaps() const {
        return std::ranges::any_of(summaries_, [](const auto& one) { return one.missing > 0; });
    }

    /// Calls `visit(row, value)` for each entry of a column that is stored, from the top down.
    template <class Visit>
    void for_each_stored(Index column, const Visit& visit) const {
        if (is_sparse()) {
            for (auto k = starts_[column]; k < starts_[column + 1]; ++k)
                visit(Index{places_[k]}, values_[k]);
        } else {
            for (Index i = 0; i < rows_; ++i) visit(i, values_[i * down_ + column * across_]);
        }
    }

    CORVEC_INLINE std::vector<double> column(Index j) const;
    CORVEC_INLINE Matrix columns(const std::vector<Index>& chosen) const;

    /// The values of a column that are not missing: as they come, and counted.
    CORVEC_INLINE std::vector<double> present_values(Index column) const;
    CORVEC_INLINE FrequencyTable frequencies(Index column) const;

    /// For a dense table only.
    Eigen::Map<const Matrix, 0, Eigen::Stride<Eigen::Dynamic, Eigen::Dynamic>> dense() const {
        return {values_, rows_, cols_, {across_, down_}};
    }

    /// A copy of the chosen rows, which are in increasing order. A sparse table stays sparse.
    CORVEC_INLINE ColumnTable rows_at(const std::vector<Index>& chosen) const;

    /// The same with no copy, if all rows are chosen or if dense values are spare. Those are then
    /// moved together, so that only this table's summaries stay true.
    CORVEC_INLINE ColumnTable reduced_to(const std::vector<Index>& chosen);

    /// Puts `value(row)` in each stored entry of a column. A sparse table must be from `rows_at`.
    CORVEC_INLINE void replace_column(Index column, FunctionRef<double(Index)> value);

    /// A dense table's values, to be overwritten. They are copied first unless they are spare.
    CORVEC_INLINE Eigen::Map<Matrix> work_space();

private:
    struct Storage;

    CORVEC_INLINE void summarise_columns(Index first, Index count);
    CORVEC_INLINE void summarise_all();

    Index rows_, cols_;
    const double* values_;
    Index down_ = 0, across_ = 0;  // the strides of a dense table
    const std::int64_t* starts_ = nullptr;
    const std::int32_t* places_ = nullptr;
    bool is_spare_ = false;
    std::shared_ptr<const Storage> storage_;
    std::vector<ColumnSummary> summaries_;
};

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/fit/column_table.ipp"
#endif
