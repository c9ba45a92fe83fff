// The bodies of column_table.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/core/parallel.hpp"
#include "corvec/fit/column_table.hpp"

namespace corvec::detail {

struct ColumnTable::Storage {
    Matrix values;
    std::vector<std::int64_t> starts{0};
    std::vector<std::int32_t> places{};
};

CORVEC_INLINE ColumnTable::ColumnTable(const AnyLayout& values, bool is_spare)
    : rows_(values.rows()),
      cols_(values.cols()),
      values_(values.data()),
      down_(values.innerStride()),
      across_(values.outerStride()),
      is_spare_(is_spare && down_ == 1 && across_ == rows_) {
    summarise_all();
}

CORVEC_INLINE ColumnTable::ColumnTable(Index rows, Index cols, const std::int64_t* starts,
                                       const std::int32_t* places, const double* values)
    : rows_(rows), cols_(cols), values_(values), starts_(starts), places_(places) {
    summarise_all();
}

CORVEC_INLINE void ColumnTable::summarise_all() {
    summaries_.resize(cols_);
    parallel_blocks(cols_, 4 * columns_per_cache_line,
                    [&](Index first, Index count) { summarise_columns(first, count); });
}

CORVEC_INLINE void ColumnTable::summarise_columns(Index first, Index count) {
    const auto include = [&](Index j, double x) {  // NaN leaves both ends as they are
        auto& [missing, least, greatest] = summaries_[j];
        missing += std::isnan(x) ? 1 : 0;
        least = std::min(least, x);
        greatest = std::max(greatest, x);
    };
    if (is_sparse()) {
        for (Index j = first; j < first + count; ++j) {
            if (starts_[j + 1] - starts_[j] < rows_) include(j, 0);
            for_each_stored(j, [&](Index /*row*/, double x) { include(j, x); });
        }
    } else if (down_ == 1) {
        for (Index j = first; j < first + count; ++j)
            summaries_[j] = summarise(Eigen::Map<const Vector>(values_ + j * across_, rows_));
    } else {
        for (Index i = 0; i < rows_; ++i) {
            for (Index j = first; j < first + count; ++j)
                include(j, values_[i * down_ + j * across_]);
        }
    }
}

CORVEC_INLINE std::vector<double> ColumnTable::column(Index j) const {
    std::vector<double> values(rows_);
    for_each_stored(j, [&](Index i, double value) { values[i] = value; });
    return values;
}

CORVEC_INLINE Matrix ColumnTable::columns(const std::vector<Index>& chosen) const {
    Matrix values = Matrix::Zero(rows_, std::ssize(chosen));
    for (Index j = 0; j < values.cols(); ++j)
        for_each_stored(chosen[j], [&](Index i, double value) { values(i, j) = value; });
    return values;
}

CORVEC_INLINE std::vector<double> ColumnTable::present_values(Index column) const {
    std::vector<double> values = this->column(column);
    std::erase_if(values, [](double x) { return std::isnan(x); });
    return values;
}

CORVEC_INLINE FrequencyTable ColumnTable::frequencies(Index column) const {
    std::vector<double> stored;
    for_each_stored(column, [&](Index /*row*/, double x) {
        if (!std::isnan(x)) stored.push_back(x);
    });
    const Index zeros = rows_ - summary(column).missing - std::ssize(stored);
    return FrequencyTable(std::move(stored), zeros);
}

CORVEC_INLINE ColumnTable ColumnTable::rows_at(const std::vector<Index>& chosen) const {
    const Index n = std::ssize(chosen);
    const auto storage = std::make_shared<Storage>();
    auto& [values, starts, places] = *storage;
    if (is_sparse()) {
        std::vector<std::int32_t> new_row(rows_, -1);
        for (Index i = 0; i < n; ++i) new_row[chosen[i]] = static_cast<std::int32_t>(i);
        const auto for_each_chosen = [&](Index j, const auto& visit) {
            // Few rows are searched for, or each of many groups would read the whole table.
            constexpr Index steps_per_search = 16;
            const std::int32_t* at = places_ + starts_[j];
            const std::int32_t* end = places_ + starts_[j + 1];
            if (steps_per_search * n < end - at) {
                for (const Index row : chosen) {
                    at = std::lower_bound(at, end, row);
                    if (at != end && *at == row) visit(new_row[row], values_[at - places_]);
                }
                return;
            }
            for (; at != end; ++at) {
                if (new_row[*at] >= 0) visit(new_row[*at], values_[at - places_]);
            }
        };
        Index stored = 0;
        for (Index j = 0; j < cols_; ++j) {
            for_each_chosen(j, [&](std::int32_t /*row*/, double /*x*/) { ++stored; });
            starts.push_back(stored);
        }
        values.resize(stored, 1);
        places.reserve(stored);
        for (Index j = 0; j < cols_; ++j) {
            for_each_chosen(j, [&, out = values.data()](std::int32_t row, double x) {
                out[storage->places.size()] = x;
                storage->places.push_back(row);
            });
        }
    } else {
        require_memory(8.0 * n * cols_, "A copy of the data");
        values = allocate(n, cols_);
        for_each_entry(values, [&, out = View(values)](Index i, Index j) {
            out(i, j) = values_[chosen[i] * down_ + j * across_];
        });
    }
    ColumnTable result = is_sparse()
                             ? ColumnTable(n, cols_, starts.data(), places.data(), values.data())
                             : ColumnTable(values);
    result.is_spare_ = true;
    result.storage_ = storage;
    return result;
}

CORVEC_INLINE ColumnTable ColumnTable::reduced_to(const std::vector<Index>& chosen) {
    if (std::ssize(chosen) == rows_) return *this;
    if (is_sparse() || !is_spare_) return rows_at(chosen);
    double* out = work_space().data();
    for (Index j = 0; j < cols_; ++j) {
        for (const Index row : chosen) *out++ = values_[row + j * rows_];
    }
    ColumnTable result(Eigen::Map<const Matrix>(values_, std::ssize(chosen), cols_), true);
    result.storage_ = storage_;
    return result;
}

CORVEC_INLINE void ColumnTable::replace_column(Index column, FunctionRef<double(Index)> value) {
    double* out =
        is_sparse() ? const_cast<double*>(values_) + starts_[column] : &work_space()(0, column);
    for_each_stored(column, [&](Index row, double /*x*/) { *out++ = value(row); });
    summaries_[column] = {};
    summarise_columns(column, 1);
}

CORVEC_INLINE Eigen::Map<Matrix> ColumnTable::work_space() {
    if (!is_spare_) {
        storage_ = std::make_shared<const Storage>(Storage{working_copy(dense())});
        values_ = storage_->values.data();
        down_ = 1;
        across_ = rows_;
        is_spare_ = true;
    }
    return {const_cast<double*>(values_), rows_, cols_};
}

}  // namespace corvec::detail
