// Matrix products, through the seam of lapack.hpp. Call them outside parallel regions.
// Each works a panel at a time, so that a long product can be cancelled.
#pragma once

#include <algorithm>
#include <cmath>
#include <type_traits>

#include "corvec/core/config.hpp"
#include "corvec/core/lapack.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/core/monitor.hpp"
#include "corvec/core/view.hpp"

namespace corvec::detail::blas {

enum class Op : char { plain = 'N', transposed = 'T' };

// The scalar type is named at the call, or is double, so that any block or map converts.
template <class Scalar>
using In = std::type_identity_t<View<const Scalar>>;

template <class Scalar>
using Out = std::type_identity_t<View<Scalar>>;

template <class Array>
Index leading_dimension(const Array& array) {
    return std::max<Index>({array.outerStride(), array.rows(), 1});
}

/// c = alpha op(a) op(b) + beta c. With beta = 0, c is not read.
template <class Scalar = double>
void gemm(Op op_a, In<Scalar> a, Op op_b, In<Scalar> b, Out<Scalar> c, double alpha = 1,
          double beta = 0);

/// The lower triangle of c = alpha op(a) op(a)' + beta c. The upper one is left alone.
template <class Scalar = double>
void syrk(Op op, In<Scalar> a, Out<Scalar> c, double alpha = 1, double beta = 0);

/// The lower triangle of c = a' b, for a product that is known to be symmetric.
template <class Scalar = double>
void symmetric_product(In<Scalar> a, In<Scalar> b, Out<Scalar> c);

/// y = a x for single columns x and y, from the lower triangle of the symmetric a.
template <class Scalar = double>
void symv(In<Scalar> a, In<Scalar> x, Out<Scalar> y);

/// b = l b, with l lower triangular.
template <class Scalar = double>
void lower_times(In<Scalar> l, Out<Scalar> b);

/// b = b inverse(l)', with l lower triangular.
template <class Scalar = double>
void divide_by_lower_transposed(In<Scalar> l, Out<Scalar> b);

/// b = inverse(l)' b, with l lower triangular.
template <class Scalar = double>
void solve_lower_transposed(In<Scalar> l, Out<Scalar> b);

/// op(a) op(b), as a new matrix.
template <class Scalar = double>
MatrixOf<Scalar> product(Op op_a, In<Scalar> a, Op op_b, In<Scalar> b) {
    auto c = allocate<MatrixOf<Scalar>>(op_a == Op::plain ? a.rows() : a.cols(),
                                        op_b == Op::plain ? b.cols() : b.rows());
    gemm<Scalar>(op_a, a, op_b, b, c);
    return c;
}

// The rest stay on the calling thread, and so may be called in a task.

/// x'y for single columns.
template <class Scalar = double>
Scalar dot(In<Scalar> x, In<Scalar> y);

template <class Scalar = double>
Scalar norm(In<Scalar> x) {
    return std::sqrt(dot<Scalar>(x, x));
}

/// The largest size of an entry of a single column.
template <class Scalar = double>
Scalar peak(In<Scalar> x);

/// y += alpha a x, for a single column y.
template <class Scalar = double>
void add_product(In<Scalar> a, const Scalar* x, double alpha, Out<Scalar> y);

/// Takes from the single column x its part in the span of the orthonormal `basis`.
template <class Scalar = double>
void project_out(In<Scalar> basis, Out<Scalar> x);

/// c = a b. An entry's rounding does not depend on the other columns of b.
CORVEC_INLINE void serial_product(In<double> a, In<double> b, Out<double> c);

}  // namespace corvec::detail::blas

#ifndef CORVEC_COMPILED
#include "corvec/core/blas.ipp"
#endif
