// A table that is read a column at a time, whether it is dense or sparse.
#pragma once

#include <cstdint>
#include <vector>

#include "corvec/core/view.hpp"

namespace corvec::detail {

/// It owns nothing.
class ColumnTable {
public:
    template <class Dense>
        requires requires(const Dense& table) { table.innerStride(); }
    ColumnTable(const Dense& table)  // NOLINT(google-explicit-constructor)
        : rows_(table.rows()),
          cols_(table.cols()),
          values_(table.data()),
          down_(table.innerStride()),
          across_(table.outerStride()) {}

    /// Compressed by column: `starts` has cols + 1 places in `places` and `values`.
    ColumnTable(Index rows, Index cols, const std::int64_t* starts, const std::int32_t* places,
                const double* values)
        : rows_(rows), cols_(cols), values_(values), starts_(starts), places_(places) {}

    Index rows() const { return rows_; }
    Index cols() const { return cols_; }
    bool is_sparse() const { return starts_ != nullptr; }

    /// Calls `visit(row, value)` for each entry of a column that is stored.
    template <class Visit>
    void for_each_stored(Index column, const Visit& visit) const {
        if (is_sparse()) {
            for (auto k = starts_[column]; k < starts_[column + 1]; ++k)
                visit(Index{places_[k]}, values_[k]);
        } else {
            for (Index i = 0; i < rows_; ++i) visit(i, values_[i * down_ + column * across_]);
        }
    }

    std::vector<double> column(Index j) const {
        std::vector<double> values(rows_);
        for_each_stored(j, [&](Index i, double value) { values[i] = value; });
        return values;
    }

    Matrix columns(const std::vector<Index>& chosen) const {
        Matrix values = Matrix::Zero(rows_, std::ssize(chosen));
        for (Index j = 0; j < values.cols(); ++j)
            for_each_stored(chosen[j], [&](Index i, double value) { values(i, j) = value; });
        return values;
    }

    /// For a dense table only.
    Eigen::Map<const Matrix, 0, Eigen::Stride<Eigen::Dynamic, Eigen::Dynamic>> dense() const {
        return {values_, rows_, cols_, {across_, down_}};
    }

private:
    Index rows_, cols_;
    const double* values_;
    Index down_ = 0, across_ = 0;
    const std::int64_t* starts_ = nullptr;
    const std::int32_t* places_ = nullptr;
};

}  // namespace corvec::detail
