// Pearson's correlation over the rows that each pair of columns shares.
//
// With Z the centred values, zero where missing, and M the indicator of presence, every sum over a
// pair's shared rows is an entry of a matrix product: Z'Z, Z'M, (Z * Z)'M or M'M. The few pairs for
// which those sums cancel are worked out one by one.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "corvec/core/blas.hpp"
#include "corvec/core/monitor.hpp"
#include "corvec/core/types.hpp"
#include "corvec/estimate/column_tasks.hpp"
#include "corvec/estimate/observations.hpp"
#include "corvec/estimate/standardise.hpp"

namespace corvec::detail {

/// Z, Z * Z and M for one block of a table at a time. The table itself is left as it is.
class CentredBlock {
public:
    Matrix values, squares, present;

    explicit CentredBlock(const Observations& table)
        : table_(table), scales_(table.cols()), means_(table.cols()) {
        for_each_column(table.rows(), table.cols(), 0, [&](Index j, auto& /*scratch*/) {
            const auto column = table.values().col(j).array();
            const Index count = std::max<Index>(table.rows() - table.summary(j).missing, 1);
            scales_[j] = exact_scale(table.summary(j));
            means_[j] = blocked_sum(column.isNaN().select(0.0, column * scales_[j])) /
                        static_cast<double>(count);
        });
    }

    void load(Index top, Index rows, Index left, Index cols) {
        for (Matrix* part : {&values, &squares, &present}) part->resize(rows, cols);
        // On one thread: waking OpenMP's pool between products would set it spinning against BLAS.
        for (Index j = 0; j < cols; ++j) {
            const double* column = table_.column(left + j) + top;
            const double scale = scales_[left + j];
            const double mean = means_[left + j];
            for (Index k = 0; k < rows; ++k) values(k, j) = column[k] * scale - mean;
            for (Index k = 0; k < rows; ++k) present(k, j) = std::isnan(column[k]) ? 0 : 1;
            for (double& value : values.col(j)) value = std::isnan(value) ? 0 : value;
            squares.col(j) = values.col(j).cwiseAbs2();
        }
    }

private:
    const Observations& table_;
    Vector scales_, means_;
};

/// The sums over shared rows, for one tile of pairs.
class SharedSums {
public:
    /// Adds a block of rows. The first one replaces what was there.
    void add(const CentredBlock& x, const CentredBlock& y, bool first) {
        const auto add_product = [&](const Matrix& a, const Matrix& b, Matrix& sum) {
            sum.resize(a.cols(), b.cols());
            blas::gemm(blas::Op::transposed, a, blas::Op::plain, b, sum, 1, first ? 0 : 1);
        };
        add_product(x.present, y.present, count_);
        add_product(x.values, y.present, x_);
        add_product(x.present, y.values, y_);
        add_product(x.squares, y.present, xx_);
        add_product(x.present, y.squares, yy_);
        add_product(x.values, y.values, xy_);
    }

    /// The correlation of a pair, unless rounding may have spoilt it.
    std::optional<double> correlation(Index i, Index j) const {
        constexpr double least_kept = 0.02;       // of a sum of squares, after centring
        constexpr double least_squares = 1e-140;  // the product of two must not underflow
        const double count = count_(i, j);
        if (count < 2) return not_a_number;
        const double xx = xx_(i, j) - square(x_(i, j)) / count;
        const double yy = yy_(i, j) - square(y_(i, j)) / count;
        if (xx < least_kept * xx_(i, j) + least_squares) return std::nullopt;
        if (yy < least_kept * yy_(i, j) + least_squares) return std::nullopt;
        const double r = (xy_(i, j) - x_(i, j) * y_(i, j) / count) / std::sqrt(xx * yy);
        return std::abs(r) > nearly_one ? std::nullopt : std::optional(r);
    }

private:
    Matrix count_, x_, y_, xx_, yy_, xy_;
};

/// One pair, from its shared rows alone. `scratch` is resized to hold them.
inline double shared_rows_pearson(const double* x, const double* y, Index n, Matrix& scratch) {
    scratch.resize(n, 2);
    Index shared = 0;
    for (Index k = 0; k < n; ++k) {
        scratch(shared, 0) = x[k];
        scratch(shared, 1) = y[k];
        shared += std::isunordered(x[k], y[k]) ? 0 : 1;
    }
    auto zx = scratch.col(0).head(shared);
    auto zy = scratch.col(1).head(shared);
    const double x_scale = exact_scale(summarise(zx));
    const double y_scale = exact_scale(summarise(zy));
    if (x_scale == 0 || y_scale == 0) return not_a_number;
    standardise_column(zx, x_scale);
    standardise_column(zy, y_scale);
    return polish_product(blocked_sum(zx.cwiseProduct(zy)), zx, zy);
}

/// Fills `pairs_of(x, y)` in `result`, but for pairs with a constant column.
inline void pairwise_pearson(const Observations& x, const Observations& y, MatrixRef result) {
    // Blocks large enough for products at full speed, with all twelve arrays in about 80 MB.
    constexpr Index side = 640;
    constexpr Index depth = 2048;
    constexpr double unsettled = infinity;
    const Index n = x.rows();
    const PairGrid grid = pairs_of(x, y);
    CentredBlock x_block(x);
    CentredBlock y_block = grid.lower ? x_block : CentredBlock(y);
    SharedSums sums;
    Progress progress("Estimating correlations", grid.size());
    for (Index index = 0; index < grid.tile_count(side); ++index) {
        const Tile tile = grid.tile(index, side);
        if (grid.size(tile) == 0) continue;
        for (Index top = 0; top < n; top += depth) {
            x_block.load(top, std::min(depth, n - top), tile.top, tile.rows());
            y_block.load(top, std::min(depth, n - top), tile.left, tile.cols());
            sums.add(x_block, y_block, top == 0);
        }
        for (Index j = tile.left; j < tile.right; ++j) {
            for (Index i = grid.first_row(j, tile.top); i < tile.bottom; ++i) {
                result(i, j) = sums.correlation(i - tile.top, j - tile.left).value_or(unsettled);
            }
        }
        progress.advance(grid.size(tile));
    }
    for_each_pair<Matrix>(grid, n, 16 * n, [&](Index i, Index j, Matrix& scratch) {
        if (result(i, j) != unsettled || x.summary(i).constant() || y.summary(j).constant()) return;
        result(i, j) = shared_rows_pearson(x.column(i), y.column(j), n, scratch);
    });
}

}  // namespace corvec::detail
