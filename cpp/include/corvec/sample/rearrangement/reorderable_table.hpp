// A table whose columns can be reordered, and its correlations.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "corvec/core/blas.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/core/symmetric.hpp"
#include "corvec/estimate/corr.hpp"
#include "corvec/sample/rearrangement/row_sorter.hpp"

namespace corvec::detail {

/// Each column is held as centred whole numbers: its values for Pearson, scaled to a length of
/// 2^26, or else its doubled mid-ranks. Products of such columns have no rounding error, so the
/// search takes the same decisions however BLAS splits its sums among threads.
///
/// A *position* counts a column's values from the least; a *level* is a run of equal ones.
class ReorderableTable {
public:
    struct Column {
        Index levels = 0;
        bool tied = false;
        /// One over the length of the column; 0 if it is constant.
        double inverse_length = 0;
        /// A pair's correlation is its product, or its Kendall score, times both columns' units.
        double unit = 0;
    };

    /// The rows have no order until `values` is filled by `place`.
    ReorderableTable(const StridedTable& x, Method measure)
        : method(measure),
          values(allocate(x.rows, x.cols)),
          sorted_(allocate<RowNumbers>(x.rows, x.cols)),
          columns_(x.cols) {
        sort_columns(rows(), cols(), [&](Index j, RowSorter& sorter) {
            const auto value = [&](Index row) { return x(row, j); };
            sorter.sort(rows(), value, &sorted_(0, j));
            for (Index p = 0; p < rows(); ++p) values(p, j) = value(sorted_(p, j));
            encode(j);
        });
    }

    Index rows() const { return values.rows(); }
    Index cols() const { return values.cols(); }
    const Column& column(Index j) const { return columns_[j]; }

    std::span<const std::int32_t> sorted(Index j) const {
        return {sorted_.data() + j * rows(), static_cast<std::size_t>(rows())};
    }

    /// The first position of the level that has position p, and the one past its last.
    Index level_begin(Index j, Index p) const {
        return std::ranges::lower_bound(sorted(j), sorted_(p, j)) - sorted(j).begin();
    }
    Index level_end(Index j, Index p) const {
        while (p + 1 < rows() && sorted_(p + 1, j) == sorted_(p, j)) ++p;
        return p + 1;
    }

    /// Gives row `order[p]` the value at position p.
    void place(Index j, const std::int32_t* order) {
        for (Index p = 0; p < rows(); ++p) values(order[p], j) = sorted_(p, j);
    }

    void place(const RowNumbers& order) {
        for_each_column(rows(), cols(), 0,
                        [&](Index j, auto& /*scratch*/) { place(j, order.data() + j * rows()); });
    }

    /// Puts each column j in the order of `score(row, j)`.
    template <class Score>
    void sort_by(const Score& score) {
        sort_columns(rows(), cols(), [&](Index j, RowSorter& sorter) {
            std::vector<std::int32_t> order(rows());
            sorter.sort(rows(), [&](Index row) { return score(row, j); }, order.data());
            place(j, order.data());
        });
    }

    /// Pearson's matrix of `values`, with zeros for a constant column.
    Matrix product_moments() const {
        Matrix result = allocate(cols(), cols());
        blas::syrk(blas::Op::transposed, values, result);
        for (Index j = 0; j < cols(); ++j) {
            for (Index i = j; i < cols(); ++i) {
                result(i, j) *= column(i).inverse_length * column(j).inverse_length;
            }
        }
        mirror_lower(result);
        return result;
    }

    /// The matrix in the measure that is sought, likewise.
    Matrix correlations() const {
        return method == Method::kendall ? measured(values, method) : product_moments();
    }

    /// `corr`, with zero where that has NaN.
    static Matrix measured(const Matrix& table, Method method) {
        Matrix result = corr(table, method);
        std::replace_if(
            result.data(), result.data() + result.size(), [](double r) { return std::isnan(r); },
            0);
        return result;
    }

    /// The correlation of two columns that are sorted alike (sign 1) or against each other (-1).
    double bound(Index i, Index j, int sign) const {
        const Index n = rows();
        if (method != Method::pearson && !column(i).tied && !column(j).tied) return sign;
        const std::int32_t* x = sorted(i).data();
        const std::int32_t* y = sorted(j).data() + (sign > 0 ? 0 : n - 1);
        std::int64_t sum = 0;
        if (method == Method::kendall) {
            // Each row counts the earlier ones that are tied with it in neither column.
            for (Index p = 1, x_begin = 0, y_begin = 0; p < n; ++p) {
                if (x[p] != x[p - 1]) x_begin = p;
                if (y[sign * p] != y[sign * (p - 1)]) y_begin = p;
                sum += sign * std::min(x_begin, y_begin);
            }
        } else {
            for (Index p = 0; p < n; ++p) sum += std::int64_t{x[p]} * y[sign * p];
        }
        return std::clamp(static_cast<double>(sum) * column(i).unit * column(j).unit, -1.0, 1.0);
    }

    /// What one swap does to the correlation of two columns with two values each; else 0.
    double step(Index i, Index j) const {
        if (column(i).levels != 2 || column(j).levels != 2) return 0;
        const auto jump = [&](Index k) {
            return (sorted(k).back() - static_cast<double>(sorted(k).front())) *
                   column(k).inverse_length;
        };
        return jump(i) * jump(j);
    }

    Method method;
    Matrix values;

private:
    /// Turns the sorted values in column j of `values` into whole numbers in `sorted_`.
    void encode(Index j) {
        constexpr double longest = 1 << 26;
        const Index n = rows();
        const std::span<double> x(&values(0, j), n);
        Column& column = columns_[j];
        int exponent = 0;
        if (method == Method::pearson) std::frexp(std::max(-x.front(), x.back()), &exponent);
        const double middle = std::ldexp(x[n / 2], -exponent);
        double untied_pairs = 0;
        for (Index first = 0, last = 0; first < n; first = last) {
            while (last < n && x[last] == x[first]) ++last;
            const double value = method == Method::pearson
                                     ? std::ldexp(x[first], -exponent) - middle
                                     : static_cast<double>(first + last - n);
            std::fill(x.begin() + first, x.begin() + last, value);
            untied_pairs += static_cast<double>(first * (last - first));
            ++column.levels;
        }
        column.tied = column.levels < n;

        const auto length = [&] {
            return std::sqrt(std::inner_product(x.begin(), x.end(), x.begin(), 0.0));
        };
        const double mean = std::accumulate(x.begin(), x.end(), 0.0) / static_cast<double>(n);
        for (double& value : x) value -= mean;
        // Kendall's measure needs the ranks distinct, and no products.
        const bool scaled = column.levels > 1 && method != Method::kendall &&
                            (method == Method::pearson || length() > longest);
        const double scale = scaled ? longest / length() : 1;
        for (Index p = 0; p < n; ++p) {
            x[p] = std::rint(x[p] * scale);
            sorted_(p, j) = static_cast<std::int32_t>(x[p]);
        }
        if (column.levels == 1) return;
        column.inverse_length = 1 / length();
        column.unit =
            method == Method::kendall ? 1 / std::sqrt(untied_pairs) : column.inverse_length;
    }

    RowNumbers sorted_;
    std::vector<Column> columns_;
};

}  // namespace corvec::detail
