// A table's standardised values or ranks Z, whose product Z'Z is its correlation matrix.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "corvec/core/blas.hpp"
#include "corvec/core/symmetric.hpp"
#include "corvec/estimate/ranks.hpp"
#include "corvec/estimate/standardise.hpp"
#include "corvec/fit/column_table.hpp"

namespace corvec::detail {

/// A column with gaps gets 0 in them, and is lengthened so that its products are unbiased if they
/// fall at random. A sparse table stays sparse: its Z is one number for each column, plus entries
/// where the table has any.
class StandardisedTable {
public:
    StandardisedTable(const ColumnTable& table, bool ranked)
        : rows_(table.rows()), cols_(table.cols()) {
        require_rankable(rows_);
        if (table.is_sparse()) {
            sparse_.resize(cols_);
        } else {
            dense_ = working_copy(table.dense());
            standardise(dense_, ranked);
        }
        Progress progress("standardising", cols_);
        parallel_blocks(cols_, 8 * columns_per_cache_line, [&](Index first, Index size) {
            Ranker ranker;
            for (Index j = first; j < first + size; ++j) {
                if (table.is_sparse()) {
                    sparse_[j] = sparse_column(table, j, ranked ? &ranker : nullptr);
                } else if (table.summary(j).missing > 0) {
                    close_gaps(View(dense_).col(j));
                }
            }
            progress.advance(size);
        });
    }

    Index rows() const { return rows_; }
    Index cols() const { return cols_; }

    /// Z'Z, if it is smaller than a dense table and quicker to apply to so many vectors; else
    /// empty.
    Matrix gram_if_quicker(Index vectors) const {
        constexpr Index widest = 50;  // forming it costs as much as a dozen steps at this ratio
        if (dense_.size() == 0 || cols_ > std::min(rows_, widest * vectors)) return {};
        Matrix gram(cols_, cols_);
        blas::syrk(blas::Op::transposed, dense_, gram);
        mirror_lower(gram);
        return gram;
    }

    /// The diagonal of Z'Z.
    Vector squares() const {
        return vector_of(cols_, [&](Index j) {
            return sparse_.empty() ? blas::dot(View(dense_).col(j), View(dense_).col(j))
                                   : sparse_[j].squares;
        });
    }

    Matrix columns(const std::vector<Index>& chosen) const {
        if (sparse_.empty()) return columns_at(dense_, chosen);
        Matrix values = matrix_of(rows_, std::ssize(chosen),
                                  [&](Index /*i*/, Index j) { return sparse_[chosen[j]].base; });
        for (Index j = 0; j < values.cols(); ++j) {
            const Column& column = sparse_[chosen[j]];
            for (std::size_t k = 0; k < column.rows.size(); ++k)
                values(column.rows[k], j) += column.extra[k];
        }
        return values;
    }

    /// Z x.
    Matrix times(const Matrix& x) const {
        if (sparse_.empty()) return blas::product(blas::Op::plain, dense_, blas::Op::plain, x);
        Matrix result(rows_, x.cols());
        parallel_blocks(x.cols(), slice, [&](Index first, Index size) {
            std::vector<Slice> sums(rows_, Slice::Zero());
            Slice common = Slice::Zero();
            for (Index j = 0; j < cols_; ++j) {
                Slice row = Slice::Zero();
                for (Index c = 0; c < size; ++c) row[c] = x(j, first + c);
                const Column& column = sparse_[j];
                common += column.base * row;
                for (std::size_t k = 0; k < column.rows.size(); ++k)
                    sums[column.rows[k]] += column.extra[k] * row;
            }
            for_each_entry(View(result).leftCols(size), [&](Index i, Index c) {
                result(i, first + c) = sums[i][c] + common[c];
            });
        });
        return result;
    }

    /// y'Z.
    Matrix products_with(const Matrix& y) const {
        if (sparse_.empty()) return blas::product(blas::Op::transposed, y, blas::Op::plain, dense_);
        Matrix result(y.cols(), cols_);
        parallel_blocks(y.cols(), slice, [&](Index first, Index size) {
            std::vector<Slice> rows(rows_, Slice::Zero());
            for_each_entry(View(y).leftCols(size),
                           [&](Index i, Index c) { rows[i][c] = y(i, first + c); });
            Slice total = Slice::Zero();
            for (const Slice& row : rows) total += row;
            for (Index j = 0; j < cols_; ++j) {
                const Column& column = sparse_[j];
                Slice sum = column.base * total;
                for (std::size_t k = 0; k < column.rows.size(); ++k)
                    sum += column.extra[k] * rows[column.rows[k]];
                for (Index c = 0; c < size; ++c) result(first + c, j) = sum[c];
            }
        });
        return result;
    }

private:
    /// Products take so many vectors at a time, which fill a cache line for each row.
    static constexpr int slice = 8;
    using Slice = Eigen::Matrix<double, slice, 1>;

    struct Column {
        double base = 0;
        double squares = 0;
        std::vector<std::int32_t> rows;
        std::vector<double> extra;
    };

    /// Finishes a dense column that `standardise` has at most ranked.
    static void close_gaps(View<double> column) {
        std::vector<Index> present;
        for (Index i = 0; i < column.size(); ++i) {
            if (!std::isnan(column[i])) present.push_back(i);
        }
        Vector values = vector_of(std::ssize(present), [&](Index k) { return column[present[k]]; });
        standardise_column(values, exact_scale(summarise(values)));
        fill(column, 0);
        const double stretch = std::sqrt(1.0 * column.size() / values.size());
        for (Index k = 0; k < values.size(); ++k) column[present[k]] = values[k] * stretch;
    }

    /// The same as for a dense column, without visiting its zeros.
    Column sparse_column(const ColumnTable& table, Index j, Ranker* ranker) const {
        if (table.summary(j).constant()) return {};
        Column column;
        std::vector<double>& values = column.extra;
        table.for_each_stored(j, [&](Index i, double value) {
            if (value == 0) return;
            column.rows.push_back(static_cast<std::int32_t>(i));
            values.push_back(value);
        });
        const Index stored = std::ssize(values);
        const auto zeros = static_cast<double>(rows_ - stored);
        if (ranker != nullptr) {  // ranks are measured from that of the zeros
            const auto negatives =
                static_cast<double>(std::ranges::count_if(values, [](double x) { return x < 0; }));
            ranker->to_mid_ranks(values);
            for (double& rank : values)
                rank += (rank > negatives ? zeros : 0) - negatives - (zeros + 1) / 2;
        }
        // So that their squares neither overflow nor vanish.
        double largest = 0;
        for (const double value : values) largest = std::fmax(largest, std::abs(value));
        for (double& value : values) value /= largest;
        const auto over_present = [&](const auto& term) {
            return zeros * term(0.0) + sum_of(stored, [&](Index k) {
                       return std::isnan(values[k]) ? 0 : term(values[k]);
                   });
        };
        const auto present = static_cast<double>(rows_ - table.summary(j).missing);
        const double mean = over_present([](double x) { return x; }) / present;
        const double squares = over_present([&](double x) { return square(x - mean); });
        constexpr double least_spread = 1e-12;  // of the mean, below which it is rounding
        if (!(squares > present * square(least_spread * mean))) return {};
        column.squares = rows_ / present;
        const double unit = std::sqrt(column.squares / squares);
        column.base = -mean * unit;
        for (double& value : values) value = std::isnan(value) ? -column.base : value * unit;
        return column;
    }

    Index rows_, cols_;
    Matrix dense_;
    std::vector<Column> sparse_;
};

}  // namespace corvec::detail
