// The solver for large matrices with a handful of negative eigenvalues.
//
// X = A - A- needs only their eigenvectors. Davidson's method finds them in a growing subspace,
// while y moves towards the diagonal of A-. One Cholesky factorisation proves that none is missing.
#pragma once

#include <algorithm>
#include <cmath>

#include "corvec/core/blas.hpp"
#include "corvec/core/eigensystem.hpp"
#include "corvec/repair/probe.hpp"
#include "corvec/repair/problem.hpp"
#include "corvec/repair/valid.hpp"

namespace corvec::detail {

/// An orthonormal basis V that only grows, with G V and V'G V.
class GrowingBasis {
public:
    GrowingBasis(const Matrix& g, Index capacity)
        : g_(g),
          vectors_(g.rows(), capacity),
          images_(g.rows(), capacity),
          reduced_(capacity, capacity) {}

    [[nodiscard]] auto vectors() const { return vectors_.leftCols(size_); }
    [[nodiscard]] auto images() const { return images_.leftCols(size_); }

    /// Adds whatever is new in `columns`. False if there is no room.
    [[nodiscard]] bool extend(Matrix columns) {
        using blas::Op;
        const Index old = size_;
        if (old + columns.cols() > vectors_.cols()) return false;
        for (auto column : columns.colwise()) {
            // Twice, since what is left after the first pass may be mostly rounding.
            bool is_new = true;
            for (const double least : {1e-8, 0.5}) {
                column.normalize();
                column -= vectors() * (vectors().transpose() * column).eval();
                is_new = is_new && column.norm() > least;
            }
            if (is_new) vectors_.col(size_++) = column.normalized();
        }
        const Index added = size_ - old;
        auto images = images_.middleCols(old, added);
        blas::gemm(Op::plain, g_, Op::plain, vectors().rightCols(added), images);
        blas::gemm(Op::transposed, images, Op::plain, vectors(),
                   reduced_.block(old, 0, added, size_));
        return true;
    }

    /// The eigensystem of V'(G + diag(y)) V.
    [[nodiscard]] Eigensystem<double> ritz_pairs(const Vector& y) const {
        Matrix reduced = Matrix::Zero(size_, size_);
        blas::symmetric_product(vectors(), y.asDiagonal() * vectors(), reduced);
        reduced.triangularView<Eigen::Lower>() += reduced_.topLeftCorner(size_, size_);
        return Eigensystem<double>(std::move(reduced));
    }

private:
    const Matrix& g_;
    Matrix vectors_;
    Matrix images_;
    Matrix reduced_;
    Index size_ = 0;
};

/// Starts from the span of `start`, and leaves `solution` alone unless it verifies an answer.
inline void solve_few_negative(Matrix& g, const Goal& goal, const Matrix& start,
                               Solution& solution) {
    using blas::Op;
    constexpr Index guards = 2;
    const Index d = g.rows();
    const Vector b = g.diagonal();
    // X is semidefinite only to the square of the residuals. And rounding sends a Krylov method
    // along another path, so only the limit is reproducible.
    const double aim = std::min(goal.aim, goal.reproducible ? 1e-12 : 1e-7);
    GrowingBasis basis(g, std::min<Index>(d / 6, 800));
    if (!basis.extend(start) || !basis.extend(random_columns<double>(d, 0, guards))) return;

    Vector y = Vector::Zero(d);
    for (int iteration = 1; iteration <= std::min(goal.max_iterations, 150); ++iteration) {
        Eigensystem<double> eigen = basis.ritz_pairs(y);
        const Index negatives = count_positive(-eigen.values());
        const Index count = std::min(negatives + guards, eigen.size());
        const Vector values = eigen.values().head(count);
        const Matrix vectors =
            blas::product(Op::plain, basis.vectors(), Op::plain, eigen.lowest(count));
        Matrix residuals = y.asDiagonal() * vectors - vectors * values.asDiagonal();
        blas::gemm(Op::plain, basis.images(), Op::plain, eigen.lowest(count), residuals, 1, 1);

        const auto negative = vectors.leftCols(negatives);
        Matrix root = negative * values.head(negatives).cwiseAbs().cwiseSqrt().asDiagonal();
        const Vector excess = goal.clip ? y : y + root.rowwise().squaredNorm();
        Error error = Error::of_excess(excess, b);
        error.squared_distance = values.head(negatives).squaredNorm() - (excess - y).squaredNorm();
        error.entry =
            std::max(error.entry, residuals.leftCols(negatives).norm() *
                                      negative.rowwise().norm().maxCoeff() / b.minCoeff());
        if (negatives > 0 && error.within(aim)) {
            if (!is_definite_with(g, y + eigenvalue_rounding(d) * b, root)) return;
            solution = {std::move(y), std::move(root), true, iteration, true};
            return;
        }

        // theta's Hessian has about this diagonal, if the positive eigenvalues are about b.
        const Eigen::ArrayXd leverage = negative.rowwise().squaredNorm();
        const Vector shares =
            values.head(negatives).array() / (values.head(negatives).array() - b.mean());
        const Eigen::ArrayXd damped = diagonal_of_product<double>(negative, shares, negative);
        const Vector change =
            -excess.array() / (1 - leverage.square() - 2 * damped * (1 - leverage)).max(0.1);
        y += change;
        if (!basis.extend(residuals + change.asDiagonal() * vectors)) return;
    }
}

}  // namespace corvec::detail
