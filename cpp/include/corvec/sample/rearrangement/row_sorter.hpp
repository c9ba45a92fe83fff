// Ordering each column's rows by scores, and making those scores a panel at a time.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "corvec/core/blas.hpp"
#include "corvec/core/monitor.hpp"
#include "corvec/core/types.hpp"
#include "corvec/estimate/column_tasks.hpp"
#include "corvec/estimate/levels.hpp"
#include "corvec/estimate/ranks.hpp"
#include "corvec/sample/rearranged.hpp"

namespace corvec::detail {

/// Lists rows by increasing value. It keeps its buffers from one column to the next.
class RowSorter {
public:
    static constexpr Index bytes_per_row = Ranker::bytes_per_row + 12;

    /// Sorts the rows below n by `value(row)`, and tied ones by their numbers.
    template <class Value>
    void sort(Index n, const Value& value, std::int32_t* order) {
        levels_.resize(n);
        for (Index row = 0; row < n; ++row) levels_[row] = value(row);
        sort_rows_by_level({levels_.data(), n, ranker_.to_levels(levels_), 0}, order, ends_);
    }

private:
    Ranker ranker_;
    std::vector<double> levels_;
    std::vector<std::int32_t> ends_;
};

/// Calls `body(column, sorter)` for each column of an n x d table, in parallel.
template <class Body>
void sort_columns(Index n, Index d, const Body& body) {
    for_each_column<RowSorter>(n, d, RowSorter::bytes_per_row * n, body);
}

/// Fills each column j of `order` with the rows by increasing `score(row, j)`.
template <class Score>
void order_by(const Score& score, RowNumbers& order) {
    sort_columns(order.rows(), order.cols(), [&](Index j, RowSorter& sorter) {
        sorter.sort(order.rows(), [&](Index row) { return score(row, j); }, &order(0, j));
    });
}

/// Rows for a product to run at full speed, in a small part of a large table's memory.
inline Index panel_height(Index n, Index d) {
    return std::min(n, std::max<Index>({(Index{1} << 16) / d, ceil_div(n, 8), 256}));
}

/// Calls `visit(i, j, entry)` for the entries of a b, a panel of rows at a time. It may overwrite
/// a.
template <class Visit>
void for_each_product(const Matrix& a, const Matrix& b, const Visit& visit) {
    const Index height = panel_height(a.rows(), a.cols());
    Matrix panel;
    for (Index first = 0; first < a.rows(); first += height) {
        panel.resize(std::min(height, a.rows() - first), b.cols());
        blas::gemm(blas::Op::plain, a.middleRows(first, panel.rows()), blas::Op::plain, b, panel);
        for (Index j = 0; j < panel.cols(); ++j) {
            for (Index i = 0; i < panel.rows(); ++i) visit(first + i, j, panel(i, j));
        }
    }
}

/// Orders the rows by a copula's sample. `scores` is work space.
inline void draw_order(const DrawScores& draw, Matrix& scores, RowNumbers& order) {
    const Index n = scores.rows();
    const Index d = scores.cols();
    const Index height = panel_height(n, d);
    std::vector<double> panel(height * d);
    for (Index first = 0; first < n; first += height) {
        const Index size = std::min(height, n - first);
        draw(first, {panel.data(), size, d});
        for (Index j = 0; j < d; ++j) {
            for (Index i = 0; i < size; ++i) scores(first + i, j) = panel[i * d + j];
        }
        checkpoint();
    }
    order_by(scores, order);
}

}  // namespace corvec::detail
