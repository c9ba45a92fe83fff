// Matrix products, through the seam of lapack.hpp. Call them outside parallel regions.
// Each works a panel at a time, so that a long product can be cancelled.
#pragma once

#include <algorithm>
#include <cstdint>
#include <type_traits>

#include "corvec/core/lapack.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/core/monitor.hpp"
#include "corvec/core/types.hpp"

namespace corvec::detail {

template <class Scalar>
using VectorOf = Eigen::Matrix<Scalar, Eigen::Dynamic, 1>;

}  // namespace corvec::detail

namespace corvec::detail::blas {

enum class Op : char { plain = 'N', transposed = 'T' };

// The scalar type is named at the call, or is double, so that any block or map converts.
template <class Scalar>
using In = const std::type_identity_t<Eigen::Ref<const MatrixOf<Scalar>>>&;
template <class Scalar>
using Out = std::type_identity_t<Eigen::Ref<MatrixOf<Scalar>>>;

template <class Array>
Index leading_dimension(const Array& array) {
    return std::max<Index>({array.outerStride(), array.rows(), 1});
}

/// Calls `body(first, size)` on panels of `count` items that take about half a second each.
template <class Body>
void for_each_panel(Index count, Index flops_per_item, const Body& body) {
    constexpr Index flops_per_panel = 50'000'000'000;
    constexpr Index narrowest = 256;
    const Index widest = std::max(narrowest, flops_per_panel / std::max<Index>(flops_per_item, 1));
    const Index width = ceil_div(count, std::max<Index>(ceil_div(count, widest), 1));
    for (Index first = 0; first < count; first += width) {
        body(first, std::min(width, count - first));
        checkpoint();
    }
}

/// c = alpha op(a) op(b) + beta c. With beta = 0, c is not read.
template <class Scalar = double>
void gemm(Op op_a, In<Scalar> a, Op op_b, In<Scalar> b, Out<Scalar> c, double alpha = 1,
          double beta = 0) {
    const Index depth = op_a == Op::plain ? a.cols() : a.rows();
    if (c.size() == 0) return;
    for_each_panel(c.cols(), 2 * c.rows() * depth, [&](Index first, Index size) {
        const auto panel =
            op_b == Op::plain ? b.block(0, first, depth, size) : b.block(first, 0, size, depth);
        auto result = c.middleCols(first, size);
#if CORVEC_HAS_LAPACK
        lapack::call<Scalar>(lapack::routines().gemm, op_a, op_b, c.rows(), size, depth,
                             Scalar(alpha), a.data(), leading_dimension(a), panel.data(),
                             leading_dimension(b), Scalar(beta), result.data(),
                             leading_dimension(c));
#else
        if (beta == 0) result.setZero();
        result *= Scalar(beta);
        const auto add = [&](const auto& left) {
            if (op_b == Op::plain) {
                result.noalias() += Scalar(alpha) * left * panel;
            } else {
                result.noalias() += Scalar(alpha) * left * panel.transpose();
            }
        };
        op_a == Op::plain ? add(a) : add(a.transpose());
#endif
    });
}

/// The lower triangle of c = alpha op(a) op(a)' + beta c. The upper one is left alone.
template <class Scalar = double>
void syrk(Op op, In<Scalar> a, Out<Scalar> c, double alpha = 1, double beta = 0) {
    const bool plain = op == Op::plain;
    const Index depth = plain ? a.cols() : a.rows();
    const auto rows_of_op = [&](Index first, Index size) {
        return plain ? a.block(first, 0, size, depth) : a.block(0, first, depth, size);
    };
    for_each_panel(c.cols(), c.rows() * depth, [&](Index first, Index size) {
        const auto panel = rows_of_op(first, size);
        auto diagonal = c.block(first, first, size, size);
#if CORVEC_HAS_LAPACK
        lapack::call<Scalar>(lapack::routines().syrk, 'L', op, size, depth, Scalar(alpha),
                             panel.data(), leading_dimension(a), Scalar(beta), diagonal.data(),
                             leading_dimension(c));
#else
        auto lower = diagonal.template triangularView<Eigen::Lower>();
        if (beta == 0) lower.setZero();
        lower *= Scalar(beta);
        auto sum = diagonal.template selfadjointView<Eigen::Lower>();
        plain ? sum.rankUpdate(panel, Scalar(alpha))
              : sum.rankUpdate(panel.transpose(), Scalar(alpha));
#endif
        const Index below = c.rows() - first - size;
        if (below == 0) return;
        gemm<Scalar>(op, rows_of_op(first + size, below), plain ? Op::transposed : Op::plain, panel,
                     c.block(first + size, first, below, size), alpha, beta);
    });
}

/// The lower triangle of c = a' b, for a product that is known to be symmetric.
template <class Scalar = double>
void symmetric_product(In<Scalar> a, In<Scalar> b, Out<Scalar> c) {
    constexpr Index width = 192;
    for (Index first = 0; first < c.cols(); first += width) {
        const Index size = std::min(width, c.cols() - first);
        const Index height = c.rows() - first;
        gemm<Scalar>(Op::transposed, a.rightCols(height), Op::plain, b.middleCols(first, size),
                     c.block(first, first, height, size));
    }
}

/// y = a x for single columns x and y, from the lower triangle of the symmetric a.
template <class Scalar = double>
void symv(In<Scalar> a, In<Scalar> x, Out<Scalar> y) {
#if CORVEC_HAS_LAPACK
    lapack::call<Scalar>(lapack::routines().symv, 'L', a.rows(), Scalar(1), a.data(),
                         leading_dimension(a), x.data(), 1, Scalar(0), y.data(), 1);
#else
    y.col(0).noalias() = a.template selfadjointView<Eigen::Lower>() * x.col(0);
#endif
    checkpoint();
}

/// b = l b, with l lower triangular.
template <class Scalar = double>
void lower_times(In<Scalar> l, Out<Scalar> b) {
    for_each_panel(b.cols(), l.size(), [&](Index first, Index size) {
        auto panel = b.middleCols(first, size);
#if CORVEC_HAS_LAPACK
        lapack::call<Scalar>(lapack::routines().trmm, 'L', 'L', 'N', 'N', b.rows(), size, Scalar(1),
                             l.data(), leading_dimension(l), panel.data(), leading_dimension(b));
#else
        constexpr Index width = 256;  // bounds Eigen's temporary
        for (Index column = 0; column < size; column += width) {
            auto part = panel.middleCols(column, std::min(width, size - column));
            part = l.template triangularView<Eigen::Lower>() * part;
        }
#endif
    });
}

/// b = b inverse(l)', with l lower triangular.
template <class Scalar = double>
void divide_by_lower_transposed(In<Scalar> l, Out<Scalar> b) {
    if (b.size() == 0) return;
    for_each_panel(b.rows(), l.size(), [&](Index first, Index size) {
        auto panel = b.middleRows(first, size);
#if CORVEC_HAS_LAPACK
        lapack::call<Scalar>(lapack::routines().trsm, 'R', 'L', 'T', 'N', size, b.cols(), Scalar(1),
                             l.data(), leading_dimension(l), panel.data(), leading_dimension(b));
#else
        l.transpose().template triangularView<Eigen::Upper>().template solveInPlace<Eigen::OnTheRight>(
            panel);
#endif
    });
}

/// b = inverse(l)' b, with l lower triangular.
template <class Scalar = double>
void solve_lower_transposed(In<Scalar> l, Out<Scalar> b) {
    for_each_panel(b.cols(), l.size(), [&](Index first, Index size) {
        auto panel = b.middleCols(first, size);
#if CORVEC_HAS_LAPACK
        lapack::call<Scalar>(lapack::routines().trsm, 'L', 'L', 'T', 'N', b.rows(), size, Scalar(1),
                             l.data(), leading_dimension(l), panel.data(), leading_dimension(b));
#else
        l.transpose().template triangularView<Eigen::Upper>().solveInPlace(panel);
#endif
    });
}

/// op(a) op(b), as a new matrix.
template <class Scalar = double>
MatrixOf<Scalar> product(Op op_a, In<Scalar> a, Op op_b, In<Scalar> b) {
    auto c = allocate<MatrixOf<Scalar>>(op_a == Op::plain ? a.rows() : a.cols(),
                                        op_b == Op::plain ? b.cols() : b.rows());
    gemm<Scalar>(op_a, a, op_b, b, c);
    return c;
}

}  // namespace corvec::detail::blas
