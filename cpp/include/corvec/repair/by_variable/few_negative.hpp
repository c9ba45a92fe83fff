// The solver for large matrices with a handful of negative eigenvalues, as when a few entries of a
// valid matrix were edited, or each pair of groups was given one correlation.
//
// X = A - A- needs only their eigenvectors. Davidson's method finds them in a subspace that grows
// by their residuals, while y moves towards the diagonal of A-, which it equals at the optimum.
// One Cholesky factorisation proves that none is missing.
#pragma once

#include <algorithm>
#include <cmath>

#include "corvec/core/blas.hpp"
#include "corvec/core/eigensystem.hpp"
#include "corvec/repair/by_variable/spectrum_guess.hpp"
#include "corvec/repair/dual/nearest_problem.hpp"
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

    [[nodiscard]] auto vectors() const { return View(vectors_).leftCols(size_); }
    [[nodiscard]] auto images() const { return View(images_).leftCols(size_); }

    /// Adds whatever is new in `columns`. False if there is no room.
    [[nodiscard]] bool extend(Matrix columns) {
        using blas::Op;
        constexpr double least_new = 1e-8;  // a smaller part outside the basis has too few digits
        constexpr double least_kept = 0.5;  // a column that loses more again was only rounding
        constexpr double least_norm = 1e-300;  // keeps a column of zeros finite
        const Index old = size_;
        if (old + columns.cols() > vectors_.cols()) return false;
        for (Index j = 0; j < columns.cols(); ++j) {
            const View<double> column = View(columns).col(j);
            // Twice, since what is left after the first pass may be mostly rounding.
            bool is_new = true;
            for (const double least : {least_new, least_kept}) {
                scale(column, 1 / std::max(blas::norm(column), least_norm));
                blas::project_out(vectors(), column);
                is_new = is_new && blas::norm(column) > least;
            }
            if (!is_new) continue;
            scale(column, 1 / blas::norm(column));
            copy(column, View(vectors_).col(size_++));
        }
        const Index added = size_ - old;
        const auto images = View(images_).middleCols(old, added);
        blas::gemm(Op::plain, g_, Op::plain, vectors().rightCols(added), images);
        blas::gemm(Op::transposed, images, Op::plain, vectors(),
                   View(reduced_).block(old, 0, added, size_));
        return true;
    }

    /// The eigensystem of V'(G + diag(y)) V.
    [[nodiscard]] Eigensystem<double> ritz_pairs(const Vector& y) const {
        Matrix reduced = Matrix::Zero(size_, size_);
        blas::symmetric_product(
            vectors(),
            matrix_of(y.size(), size_, [&](Index i, Index j) { return y[i] * vectors_(i, j); }),
            reduced);
        for_each_entry(reduced, [&](Index i, Index j) {
            if (i >= j) reduced(i, j) += reduced_(i, j);
        });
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
inline void solve_few_negative(Matrix& g, const RepairGoal& goal, const Matrix& start,
                               DualSolution& solution) {
    using blas::Op;
    constexpr Index guards = 2;  // vectors beyond the negative ones, to find any more
    // Past these limits, the basis costs about as much as the full spectrum.
    constexpr Index most_vectors = 800;
    constexpr int most_iterations = 150;
    constexpr double least_curvature = 0.1;  // keeps a poor estimate from making a step huge
    const Index d = g.rows();
    const Vector b = diagonal_of(g);
    // X is semidefinite only to the square of the residuals. And rounding sends a Krylov method
    // along another path, so only the limit is reproducible.
    const double roughest_aim = goal.reproducible ? 1e-12 : 1e-7;
    const double aim = std::min(goal.aim, roughest_aim);
    GrowingBasis basis(g, std::min<Index>(d / 6, most_vectors));
    if (!basis.extend(start) || !basis.extend(random_columns<double>(d, 0, guards))) return;

    Vector y = Vector::Zero(d);
    for (int iteration = 1; iteration <= std::min(goal.max_iterations, most_iterations);
         ++iteration) {
        Eigensystem<double> eigen = basis.ritz_pairs(y);
        const Index negatives = count_positive(-eigen.values());
        const Index count = std::min(negatives + guards, eigen.size());
        const Vector values = part_of(eigen.values(), 0, count);
        const Matrix vectors =
            blas::product(Op::plain, basis.vectors(), Op::plain, eigen.lowest(count));
        Matrix residuals = matrix_of(
            d, count, [&](Index i, Index j) { return (y[i] - values[j]) * vectors(i, j); });
        blas::gemm(Op::plain, basis.images(), Op::plain, eigen.lowest(count), residuals, 1, 1);

        const auto negative = View(vectors).leftCols(negatives);
        const Vector negative_values = part_of(values, 0, negatives);
        Matrix root = copy_as<double, double>(negative, roots_of(negative_values));
        const Vector lift = row_squares(root);
        const Vector excess =
            vector_of(d, [&](Index i) { return y[i] + (goal.clip ? 0 : lift[i]); });
        const Vector leverage = row_squares(negative);
        ErrorEstimate error = ErrorEstimate::of_excess(excess, b);
        error.squared_distance =
            negative_values.squaredNorm() - (goal.clip ? 0 : lift.squaredNorm());
        const double residual_squares = row_squares(View(residuals).leftCols(negatives)).sum();
        error.entry =
            std::max(error.entry, std::sqrt(residual_squares * leverage.maxCoeff()) / b.minCoeff());
        if (negatives > 0 && error.within(aim)) {
            if (!is_definite_with(g, y + eigenvalue_rounding(d) * b, root)) return;
            solution = {std::move(y), std::move(root), true, iteration, true};
            return;
        }

        // theta's Hessian has about this diagonal, if the positive eigenvalues are about b.
        const double typical = mean_of(b);
        const Vector shares =
            vector_of(negatives, [&](Index j) { return values[j] / (values[j] - typical); });
        const Vector damped = diagonal_of_product<double>(negative, shares, negative);
        const Vector change = vector_of(d, [&](Index i) {
            const double curvature = 1 - square(leverage[i]) - 2 * damped[i] * (1 - leverage[i]);
            return -excess[i] / std::max(curvature, least_curvature);
        });
        y += change;
        for_each_entry(residuals,
                       [&](Index i, Index j) { residuals(i, j) += change[i] * vectors(i, j); });
        if (!basis.extend(std::move(residuals))) return;
    }
}

}  // namespace corvec::detail
