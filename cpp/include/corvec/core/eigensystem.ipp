// The bodies of eigensystem.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "corvec/core/eigensystem.hpp"
#include "corvec/core/error.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/core/tridiagonal.hpp"

#if !CORVEC_HAS_LAPACK
#include <Eigen/Eigenvalues>
#endif

namespace corvec::detail {

#if CORVEC_HAS_LAPACK

template <class Scalar>
Eigensystem<Scalar>::Eigensystem(Array a, bool spread_rounding) : reflectors_(std::move(a)) {
    const Index d = reflectors_.rows();
    scales_.resize(d);
    if (spread_rounding) mix_first_rows();
    VectorOf<Scalar> diagonal(d);
    VectorOf<Scalar> subdiagonal(d);
    fill(View(subdiagonal), 0);
    tridiagonalize(diagonal, subdiagonal);
    values_ = vector_of(d, [&](Index i) { return diagonal[i]; });
    vectors_ = allocate<Array>(d, d);
    fill(View(vectors_), 0);
    solve_tridiagonal<Scalar>(values_, subdiagonal.data(), vectors_);
    if (!std::is_sorted(values_.data(), values_.data() + d)) sort();
    pending_end_ = d;
}

template <class Scalar>
void Eigensystem<Scalar>::mix_first_rows() {
    Array& a = reflectors_;
    const Index d = a.rows();
    const auto count = static_cast<Index>(std::sqrt(d) / 2);
    mixing_ = matrix_of<Scalar>(d, count, [&](Index i, Index j) {
        return i == j                         ? 1
               : i >= count && i % count == j ? 1 / std::sqrt((d - 1 - j) / count)
                                              : 0;  // NOLINT(bugprone-integer-division)
    });
    if (count == 0) return;

    // H a H = a - U W' - W U' for W = a U - U U'a U / 2.
    Array w(d, count);
    lapack::call<Scalar>(lapack::routines().symm, 'L', 'L', d, count, Scalar(1), a.data(), d,
                         mixing_.data(), d, Scalar(0), w.data(), d);
    subtract_mixed(w, 0.5);
    lapack::call<Scalar>(lapack::routines().syr2k, 'L', 'N', d, count, Scalar(-1), mixing_.data(),
                         d, w.data(), d, Scalar(1), a.data(), d);
}

template <class Scalar>
void Eigensystem<Scalar>::subtract_mixed(blas::Out<Scalar> x, double share) const {
    const Array sums = blas::product<Scalar>(blas::Op::transposed, mixing_, blas::Op::plain, x);
    blas::gemm<Scalar>(blas::Op::plain, mixing_, blas::Op::plain, sums, x, -share, 1);
}

template <class Scalar>
void Eigensystem<Scalar>::tridiagonalize(VectorOf<Scalar>& diagonal,
                                         VectorOf<Scalar>& subdiagonal) {
    constexpr Index width = 32;
    const auto& routines = lapack::routines();
    Array& a = reflectors_;
    const Index d = a.rows();
    Array update(d, d > 2 * width ? width : 0);
    Index first = 0;
    for (; d - first > 2 * width; first += width) {
        const Index next = first + width;
        lapack::call<Scalar>(routines.latrd, 'L', d - first, width, &a(first, first), d,
                             &subdiagonal[first], &scales_[first], update.data(), d);
        lapack::call<Scalar>(routines.syr2k, 'L', 'N', d - next, width, Scalar(-1), &a(next, first),
                             d, &update(width, 0), d, Scalar(1), &a(next, next), d);
        for (Index i = first; i < next; ++i) diagonal[i] = a(i, i);
        checkpoint();
    }
    int info = 0;
    lapack::call<Scalar>(routines.sytd2, 'L', d - first, &a(first, first), d, &diagonal[first],
                         &subdiagonal[first], &scales_[first], &info);
}

template <class Scalar>
void Eigensystem<Scalar>::sort() {
    std::vector<Index> order = ascending_order(values_);
    values_ = vector_of(size(), [&](Index j) { return values_[order[j]]; });
    // In place, a cycle of the permutation at a time.
    for (Index first = 0; first < size(); ++first) {
        Index j = first;
        for (; order[j] != first && order[j] != j; j = std::exchange(order[j], j))
            std::swap_ranges(&vectors_(0, j), &vectors_(0, j) + size(), &vectors_(0, order[j]));
        order[j] = j;
    }
}

template <class Scalar>
void Eigensystem<Scalar>::transform_back(Index begin, Index end) {
    const Index d = size();
    const Index count = end - begin;
    if (count == 0 || d == 1) return;
    const Index width = std::clamp<Index>(d / 8, 16, 128);
    Array triangle(width, width);
    Array work(count, width);
    for (Index first = (d - 2) / width * width; first >= 0; first -= width) {
        const Index height = d - 1 - first;
        const Index block = std::min(width, height);
        Scalar* panel = &reflectors_(first + 1, first);
        lapack::call<Scalar>(lapack::routines().larft, 'F', 'C', height, block, panel, d,
                             &scales_[first], triangle.data(), width);
        lapack::call<Scalar>(lapack::routines().larfb, 'L', 'N', 'F', 'C', height, count, block,
                             panel, d, triangle.data(), width, &vectors_(first + 1, begin), d,
                             work.data(), count);
        checkpoint();
    }
    if (mixing_.size() > 0) subtract_mixed(View(vectors_).middleCols(begin, count), 1);
    if (pending_begin_ == pending_end_) reflectors_ = Array();
}

#else

template <class Scalar>
Eigensystem<Scalar>::Eigensystem(Array a, bool /*spread_rounding*/) {
    // In double whatever the Scalar: the QR iteration loses too many digits of a float.
    const Eigen::SelfAdjointEigenSolver<Matrix> solver{Matrix(a.template cast<double>())};
    if (solver.info() != Eigen::Success) {
        throw NumericalError("the eigendecomposition did not converge");
    }
    values_ = solver.eigenvalues();
    vectors_ = solver.eigenvectors().template cast<Scalar>();
    checkpoint();
}

template <class Scalar>
void Eigensystem<Scalar>::transform_back(Index /*begin*/, Index /*end*/) {}

#endif

}  // namespace corvec::detail
