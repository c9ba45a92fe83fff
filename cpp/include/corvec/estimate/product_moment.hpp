// Pearson's and Spearman's correlations of complete columns.
//
// With each column of values, or of mid-ranks, centred and scaled to unit length in Z, the matrix
// is the one product Z'Z.
#pragma once

#include <cmath>

#include "corvec/core/blas.hpp"
#include "corvec/core/monitor.hpp"
#include "corvec/core/types.hpp"
#include "corvec/estimate/column_tasks.hpp"
#include "corvec/estimate/observations.hpp"
#include "corvec/estimate/spearman_integer.hpp"
#include "corvec/estimate/standardise.hpp"

namespace corvec::detail {

/// Fills `pairs_of(x, y)` in `result`, but for pairs with a constant or incomplete column.
/// If `ranked`, the values that it leaves in a column are in the same order as before.
inline void product_moment(Observations& x, Observations& y, bool ranked, MatrixRef result) {
    const PairGrid grid = pairs_of(x, y);
    if (const RankKernel kernel = ranked ? rank_kernel(x.rows(), grid) : nullptr) {
        return integer_spearman(x, y, kernel, result);
    }
    const MatrixRef zx = x.values();
    const MatrixRef zy = y.values();
    standardise(zx, ranked);
    if (!grid.lower) standardise(zy, ranked);

    const Progress progress("Estimating correlations", 0);
    if (grid.lower) {
        blas::syrk(blas::Op::transposed, zx, result);
    } else {
        blas::gemm(blas::Op::transposed, zx, blas::Op::plain, zy, result);
    }
    for_each_column(grid.rows, grid.cols, 0, [&](Index j, auto& /*scratch*/) {
        for (Index i = grid.lower ? j + 1 : 0; i < grid.rows; ++i) {
            if (std::abs(result(i, j)) > nearly_one) {
                result(i, j) = polish_product(result(i, j), zx.col(i), zy.col(j));
            }
        }
    });
}

}  // namespace corvec::detail
