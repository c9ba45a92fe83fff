// Cholesky factorisations of definite and of semidefinite matrices.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "corvec/core/blas.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/core/types.hpp"

#if !CORVEC_HAS_LAPACK
#include <Eigen/Cholesky>
#endif

namespace corvec::detail {

/// Overwrites the lower triangle of a with l, where a = l l'. False if a is not positive definite.
/// Left-looking blocks let it be cancelled, and fail early without touching the later columns.
template <class Scalar = double>
bool cholesky_in_place(blas::Out<Scalar> a) {
    constexpr Index block = 1024;
    const Index d = a.rows();
    for (Index first = 0; first < d; first += block) {
        const Index size = std::min(block, d - first);
        const Index below = d - first - size;
        const auto done = a.block(first, 0, size, first);
        blas::Out<Scalar> diagonal = a.block(first, first, size, size);
        if (first > 0) blas::syrk<Scalar>(blas::Op::plain, done, diagonal, -1, 1);
#if CORVEC_HAS_LAPACK
        int info = 0;
        lapack::call<Scalar>(lapack::routines().potrf, 'L', size, diagonal.data(),
                             blas::leading_dimension(a), &info);
        if (info != 0) return false;
#else
        if (Eigen::LLT<blas::Out<Scalar> >(diagonal).info() != Eigen::Success) return false;
#endif
        if (below == 0) break;
        auto panel = a.block(first + size, first, below, size);
        if (first > 0) {
            blas::gemm<Scalar>(blas::Op::plain, a.block(first + size, 0, below, first),
                               blas::Op::transposed, done, panel, -1, 1);
        }
        blas::divide_by_lower_transposed<Scalar>(diagonal, panel);
    }
    return true;
}

/// A d x r matrix w of full column rank with w w' = a to within `tolerance` in every entry, or
/// nothing if a is not positive semidefinite to that tolerance. `a` is a full correlation matrix,
/// used as work space.
///
/// Cholesky with diagonal pivoting, a panel at a time. Rows stay in place, and column k of the
/// remainder is computed only when k becomes a pivot.
inline std::optional<Matrix> semidefinite_root(MatrixRef a, double tolerance) {
    constexpr Index panel_width = 96;
    const Index d = a.rows();
    Vector remaining = a.diagonal();
    std::vector<Matrix> panels;
    Index rank = 0;
    while (rank < d && remaining.maxCoeff() > tolerance / 10) {
        Matrix panel(d, panel_width);
        Index width = 0;
        Index pivot = 0;
        for (; width < panel_width && remaining.maxCoeff(&pivot) > tolerance / 10; ++width) {
            auto column = panel.col(width);
            column.head(pivot) = a.row(pivot).head(pivot);
            column.tail(d - pivot) = a.col(pivot).tail(d - pivot);
            column.noalias() -= panel.leftCols(width) * panel.row(pivot).head(width).transpose();
            column /= std::sqrt(remaining[pivot]);
            remaining -= column.cwiseAbs2();
            remaining[pivot] = 0;
            if (remaining.minCoeff() < -tolerance) return std::nullopt;
        }
        panel.conservativeResize(d, width);
        blas::syrk(blas::Op::plain, panel, a, -1, 1);
        panels.push_back(std::move(panel));
        rank += width;
    }
    for (Index j = 0; j < d; ++j) {
        if (a.col(j).tail(d - j).cwiseAbs().maxCoeff() > tolerance) return std::nullopt;
    }
    Matrix root = allocate(d, rank);
    Index filled = 0;
    for (Matrix& panel : panels) {
        root.middleCols(filled, panel.cols()) = panel;
        filled += panel.cols();
        panel.resize(0, 0);
    }
    return root;
}

}  // namespace corvec::detail
