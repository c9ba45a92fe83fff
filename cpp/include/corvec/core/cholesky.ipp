// The bodies of cholesky.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "corvec/core/cholesky.hpp"
#include "corvec/core/config.hpp"
#include "corvec/core/memory.hpp"

#if !CORVEC_HAS_LAPACK
#include <Eigen/Cholesky>

#include "corvec/core/blas.ipp"
#endif

namespace corvec::detail {

template <class Scalar>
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
        auto entries = blas::mapped(diagonal);
        if (Eigen::LLT<Eigen::Ref<MatrixOf<Scalar> > >(entries).info() != Eigen::Success)
            return false;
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

CORVEC_INLINE std::optional<Matrix> semidefinite_root(View<double> a, double tolerance) {
    constexpr Index panel_width = 96;
    const Index d = a.rows();
    Vector remaining = diagonal_of(a);
    std::vector<Matrix> panels;
    Index rank = 0;
    while (rank < d && remaining.maxCoeff() > tolerance / 10) {
        Matrix panel(d, panel_width);
        Index width = 0;
        for (; width < panel_width; ++width) {
            const Index pivot =
                std::max_element(remaining.data(), remaining.data() + d) - remaining.data();
            if (!(remaining[pivot] > tolerance / 10)) break;
            const View<double> column = View(panel).col(width);
            for (Index i = 0; i < d; ++i) column[i] = i < pivot ? a(pivot, i) : a(i, pivot);
            const Vector earlier = vector_of(width, [&](Index k) { return panel(pivot, k); });
            blas::add_product(View(panel).leftCols(width), earlier.data(), -1, column);
            scale(column, 1 / std::sqrt(remaining[pivot]));
            for (Index i = 0; i < d; ++i) remaining[i] -= square(column[i]);
            remaining[pivot] = 0;
            if (remaining.minCoeff() < -tolerance) return std::nullopt;
        }
        if (width < panel_width) panel = copy_of(View(panel).leftCols(width));
        blas::syrk(blas::Op::plain, panel, a, -1, 1);
        panels.push_back(std::move(panel));
        rank += width;
    }
    for (Index j = 0; j < d; ++j) {
        if (blas::peak(a.block(j, j, d - j, 1)) > tolerance) return std::nullopt;
    }
    Matrix root = allocate(d, rank);
    Index filled = 0;
    for (Matrix& panel : panels) {
        copy(panel, View(root).middleCols(filled, panel.cols()));
        filled += panel.cols();
        panel.resize(0, 0);
    }
    return root;
}

// Gauss-Jordan elimination, which needs no pivoting for a definite matrix.
CORVEC_INLINE Matrix serial_inverse(Matrix a) {
    const Index d = a.rows();
    for (Index k = 0; k < d; ++k) {
        const double pivot = std::exchange(a(k, k), 1);
        scale(View(a).col(k), 1 / pivot);
        for (Index j = 0; j < d; ++j) {
            if (j == k) continue;
            const double share = std::exchange(a(k, j), 0);
            for (Index i = 0; i < d; ++i) a(i, j) -= share * a(i, k);
        }
    }
    return a;
}

}  // namespace corvec::detail
