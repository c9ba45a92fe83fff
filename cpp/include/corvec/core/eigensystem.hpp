// The eigendecomposition of a symmetric matrix.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "corvec/core/blas.hpp"
#include "corvec/core/error.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/core/tridiagonal.hpp"
#include "corvec/core/types.hpp"

#if !CORVEC_HAS_LAPACK
#include <Eigen/Eigenvalues>
#endif

namespace corvec::detail {

/// The eigenvalues of a symmetric matrix, ascending, and its eigenvectors on demand.
///
/// It takes the steps of LAPACK's syevd a panel at a time. So it can be cancelled, no work space
/// outgrows a 32-bit size, and the last step, 2 d^2 flops for each eigenvector, is paid only for
/// the vectors that are asked for. It holds up to three d x d arrays.
///
///     Eigensystem<double> eigen(std::move(a));
///     const auto leading = eigen.highest(10);
template <class Scalar>
class Eigensystem {
public:
    using Array = MatrixOf<Scalar>;

    /// Reads the lower triangle of `a`. The rounding errors of the large eigenvalues all fall on
    /// the first few rows, unless `spread_rounding` shares them out.
    explicit Eigensystem(Array a, [[maybe_unused]] bool spread_rounding = false) {
#if CORVEC_HAS_LAPACK
        const Index d = a.rows();
        reflectors_ = std::move(a);
        scales_.resize(d);
        if (spread_rounding) mix_first_rows();
        VectorOf<Scalar> diagonal(d);
        VectorOf<Scalar> subdiagonal = VectorOf<Scalar>::Zero(d);
        tridiagonalize(diagonal, subdiagonal);
        values_ = diagonal.template cast<double>();
        vectors_ = allocate<Array>(d, d);
        vectors_.setZero();
        solve_tridiagonal<Scalar>(values_, subdiagonal.data(), vectors_);
        if (!std::is_sorted(values_.begin(), values_.end())) sort();
        pending_end_ = d;
#else
        // In double whatever the Scalar: the QR iteration loses too many digits of a float.
        const Eigen::SelfAdjointEigenSolver<Matrix> solver(a.template cast<double>());
        if (solver.info() != Eigen::Success) {
            throw NumericalError("the eigendecomposition did not converge");
        }
        values_ = solver.eigenvalues();
        vectors_ = solver.eigenvectors().template cast<Scalar>();
        checkpoint();
#endif
    }

    [[nodiscard]] Index size() const { return values_.size(); }
    [[nodiscard]] const Vector& values() const { return values_; }

    /// Makes this the eigensystem of a + amount I.
    void shift(double amount) { values_.array() += amount; }

    /// The eigenvectors of the first `count` values.
    Eigen::Ref<const Array> lowest(Index count) {
        const Index end = std::clamp(count, pending_begin_, pending_end_);
        transform_back(std::exchange(pending_begin_, end), end);
        return vectors_.leftCols(count);
    }

    /// The eigenvectors of the last `count` values.
    Eigen::Ref<const Array> highest(Index count) {
        const Index begin = std::clamp(size() - count, pending_begin_, pending_end_);
        transform_back(begin, std::exchange(pending_end_, begin));
        return vectors_.rightCols(count);
    }

    Eigen::Ref<const Array> vectors() { return lowest(size()); }

private:
#if CORVEC_HAS_LAPACK
    /// Replaces a by H a H, where H = I - U U' swaps each of the first rows with the normalised sum
    /// of its own share of the others.
    void mix_first_rows() {
        Array& a = reflectors_;
        const Index d = a.rows();
        const auto count = static_cast<Index>(std::sqrt(d) / 2);
        mixing_ = Array::Zero(d, count);
        if (count == 0) return;
        for (Index i = count; i < d; ++i) mixing_(i, i % count) = 1;
        mixing_.colwise().normalize();
        mixing_.diagonal().setOnes();
        // H a H = a - U W' - W U' for W = a U - U U'a U / 2.
        Array w(d, count);
        lapack::call<Scalar>(lapack::routines().symm, 'L', 'L', d, count, Scalar(1), a.data(), d,
                             mixing_.data(), d, Scalar(0), w.data(), d);
        subtract_mixed(w, 0.5);
        lapack::call<Scalar>(lapack::routines().syr2k, 'L', 'N', d, count, Scalar(-1),
                             mixing_.data(), d, w.data(), d, Scalar(1), a.data(), d);
    }

    /// x -= share U U'x.
    void subtract_mixed(blas::Out<Scalar> x, double share) const {
        const Array sums = blas::product<Scalar>(blas::Op::transposed, mixing_, blas::Op::plain, x);
        blas::gemm<Scalar>(blas::Op::plain, mixing_, blas::Op::plain, sums, x, -share, 1);
    }

    void tridiagonalize(VectorOf<Scalar>& diagonal, VectorOf<Scalar>& subdiagonal) {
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
            lapack::call<Scalar>(routines.syr2k, 'L', 'N', d - next, width, Scalar(-1),
                                 &a(next, first), d, &update(width, 0), d, Scalar(1),
                                 &a(next, next), d);
            diagonal.segment(first, width) = a.diagonal().segment(first, width);
            checkpoint();
        }
        int info = 0;
        lapack::call<Scalar>(routines.sytd2, 'L', d - first, &a(first, first), d, &diagonal[first],
                             &subdiagonal[first], &scales_[first], &info);
    }

    void sort() {
        Eigen::PermutationMatrix<Eigen::Dynamic, Eigen::Dynamic, Index> order(size());
        std::ranges::copy(ascending_order(values_), order.indices().begin());
        values_ = values_(order.indices()).eval();
        vectors_.applyOnTheRight(order);
    }

    /// Turns eigenvectors of the tridiagonal matrix into those of the original one.
    void transform_back(Index begin, Index end) {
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
        if (mixing_.size() > 0) subtract_mixed(vectors_.middleCols(begin, count), 1);
        if (pending_begin_ == pending_end_) reflectors_ = Array();
    }

    Array reflectors_;
    VectorOf<Scalar> scales_;
    Array mixing_;
#else
    void transform_back(Index /*begin*/, Index /*end*/) {}
#endif

    Vector values_;
    Array vectors_;
    Index pending_begin_ = 0;  ///< The columns in this range still await transform_back.
    Index pending_end_ = 0;
};

}  // namespace corvec::detail
