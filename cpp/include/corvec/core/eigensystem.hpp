// The eigendecomposition of a symmetric matrix.
#pragma once

#include <algorithm>
#include <utility>

#include "corvec/core/blas.hpp"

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
    explicit Eigensystem(Array a, bool spread_rounding = false);

    [[nodiscard]] Index size() const { return values_.size(); }
    [[nodiscard]] const Vector& values() const { return values_; }

    /// Makes this the eigensystem of a + amount I.
    void shift(double amount) {
        for (Index i = 0; i < size(); ++i) values_[i] += amount;
    }

    /// The eigenvectors of the first `count` values.
    View<const Scalar> lowest(Index count) {
        const Index end = std::clamp(count, pending_begin_, pending_end_);
        transform_back(std::exchange(pending_begin_, end), end);
        return View(vectors_).leftCols(count);
    }

    /// The eigenvectors of the last `count` values.
    View<const Scalar> highest(Index count) {
        const Index begin = std::clamp(size() - count, pending_begin_, pending_end_);
        transform_back(begin, std::exchange(pending_end_, begin));
        return View(vectors_).rightCols(count);
    }

    View<const Scalar> vectors() { return lowest(size()); }

private:
    /// Turns eigenvectors of the tridiagonal matrix into those of the original one.
    void transform_back(Index begin, Index end);

#if CORVEC_HAS_LAPACK
    /// Replaces a by H a H, where H = I - U U' swaps each of the first rows with the normalised sum
    /// of its own share of the others.
    void mix_first_rows();
    /// x -= share U U'x.
    void subtract_mixed(blas::Out<Scalar> x, double share) const;
    void tridiagonalize(VectorOf<Scalar>& diagonal, VectorOf<Scalar>& subdiagonal);
    void sort();

    Array reflectors_;
    VectorOf<Scalar> scales_;
    Array mixing_;
#endif
    Vector values_;
    Array vectors_;
    Index pending_begin_ = 0;  ///< The columns in this range still await transform_back.
    Index pending_end_ = 0;
};

/// The matrix with the same eigenvectors, and `function` of each eigenvalue.
template <class Function>
Matrix recomposed(Eigensystem<double>& eigen, const Function& function) {
    const auto vectors = eigen.vectors();
    const Vector values =
        vector_of(eigen.size(), [&](Index j) { return function(eigen.values()[j]); });
    const Matrix scaled = matrix_of(eigen.size(), eigen.size(),
                                    [&](Index i, Index j) { return vectors(i, j) * values[j]; });
    return blas::product(blas::Op::plain, scaled, blas::Op::transposed, vectors);
}

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/core/eigensystem.ipp"
#endif
