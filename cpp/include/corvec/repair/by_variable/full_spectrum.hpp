// The solver that suits every matrix: Newton's method on theta, with a full eigendecomposition at
// each y. The preconditioner is the Hessian's diagonal, after Borsdorf and Higham (2010).
//
// The first steps can run in single precision, which is quicker for all but small matrices.
#pragma once

#include <algorithm>
#include <memory>
#include <type_traits>
#include <utility>

#include "corvec/core/eigensystem.hpp"
#include "corvec/repair/dual/cone_projection.hpp"
#include "corvec/repair/dual/nearest_problem.hpp"
#include "corvec/repair/dual/semismooth_newton.hpp"

namespace corvec::detail {

/// The Hessian of theta: h -> the diagonal of the change of A+ in the direction diag(h).
template <class Scalar>
class DiagonalHessian {
public:
    DiagonalHessian(ConeProjection<Scalar>& projection, double damping) : projection_(projection) {
        const auto side = projection.side();
        MatrixOf<Scalar> factor = projection.squared_factor();
        for_each_entry(side, [&](Index i, Index j) { factor(i, j) *= side(i, j); });
        estimate_ = {diagonal_of_product<Scalar>(factor, {}, side),
                     diagonal_of_product<Scalar>(side, {}, side)};
        if (projection.side_is_negative()) {
            for (Vector* part : {&estimate_.diagonal, &estimate_.leverage})
                *part = shifted_by(-*part, 1);
        }
        damping_ = damp(estimate_.diagonal, damping);
    }

    Vector times(const Vector& h) {
        const auto side = projection_.side();
        // A unit scale keeps the products of small steps clear of subnormal numbers.
        const double scale = blas::peak(h);
        const auto unit = vector_of<Scalar>(h.size(), [&](Index i) { return h[i] / scale; });
        const auto factor = projection_.derivative_factor(matrix_of<Scalar>(
            side.rows(), side.cols(), [&](Index i, Index j) { return unit[i] * side(i, j); }));
        const Vector change = diagonal_of_product<Scalar>(factor, {}, side);
        return vector_of(h.size(), [&](Index i) {
            return damping_ * h[i] +
                   (projection_.side_is_negative() ? h[i] - scale * change[i] : scale * change[i]);
        });
    }

    [[nodiscard]] Vector precondition(const Vector& right) const { return estimate_.solve(right); }
    [[nodiscard]] static double norm(const Vector& residual) { return residual.norm(); }

private:
    ConeProjection<Scalar>& projection_;
    HessianEstimate estimate_;
    double damping_ = 0;
};

struct DiagonalDual {
    const Matrix& g;
    Vector diagonal;
    bool clip;
};

/// theta at one y, from a decomposition in the precision of Scalar.
template <class Scalar>
class DiagonalPoint : public DualPoint {
public:
    DiagonalPoint(const DiagonalDual& dual, Vector at)
        : DualPoint{std::move(at)}, dual_(dual), projection_(decompose()) {
        const Vector& b = dual.diagonal;
        // A - A- is semidefinite only to the rounding of A, whereas a product always is.
        constexpr double harmless = 1e-12;
        negative_ =
            projection_.side_is_negative() && projection_.rounding() < harmless * b.minCoeff();
        const auto vectors = projection_.part_vectors(negative_);
        gradient =
            diagonal_of_product<Scalar>(vectors, projection_.part_values(negative_), vectors);
        for (Index i = 0; i < b.size(); ++i) gradient[i] += negative_ ? y[i] : -b[i];
        objective = projection_.positive_squares() / 2 - b.dot(y);
        objective_noise =
            16 * projection_.rounding() *
            (b.sum() + sum_of(b.size(), [&](Index i) { return std::abs(gradient[i]); }));
        if (dual.clip) return;
        error = ErrorEstimate::of_excess(gradient, b);
        // X - G is the off-diagonal part of -A-, whose diagonal is the gradient less y.
        error.squared_distance = std::max(
            projection_.negative_squares() - Vector(gradient - y).squaredNorm(), square(epsilon));
    }

    [[nodiscard]] const DiagonalDual& dual() const { return dual_; }
    ConeProjection<Scalar>& projection() { return projection_; }
    [[nodiscard]] double rounding() const {
        return projection_.rounding() / dual_.diagonal.minCoeff();
    }
    [[nodiscard]] static bool unbounded() { return false; }
    /// Whether the answer would be written as A - A-.
    [[nodiscard]] bool from_negative_part() const { return negative_; }

    DiagonalHessian<Scalar> hessian() {
        constexpr double damping = 1e-4;  // it falls with the error, to keep convergence quadratic
        return {projection_, damping * std::min(error.entry, 1.0)};
    }

private:
    Eigensystem<Scalar> decompose() {
        MatrixOf<Scalar> a = copy_as<Scalar, double>(dual_.g);
        for (Index i = 0; i < y.size(); ++i) a(i, i) = Scalar(dual_.diagonal[i] + y[i]);
        Eigensystem<Scalar> eigen(std::move(a), std::is_same_v<Scalar, float>);
        const double shift = dual_.clip ? 0 : shift_to_trace(eigen.values(), dual_.diagonal.sum());
        eigen.shift(shift);
        y = shifted_by(y, shift);
        return eigen;
    }

    const DiagonalDual& dual_;
    ConeProjection<Scalar> projection_;
    bool negative_ = false;
};

/// Iterates from solution.y, unless `finishes(point)` leaves an answer first. Double precision
/// always leaves a root; single precision leaves one only if it reaches the goal's aim, and
/// otherwise a better y.
template <class Scalar>
void solve_full_spectrum(const Matrix& g, const RepairGoal& goal, DualSolution& solution,
                         const Shortcut<DiagonalPoint<Scalar>>& finishes = {}) {
    constexpr bool single = std::is_same_v<Scalar, float>;
    // Single precision stops before its noise: one more step from there serves double as well.
    constexpr double finest_in_single = 1e-5;
    constexpr Patience in_single{.error = 1e-4, .iterations = 1, .line_trials = 3};
    const DiagonalDual dual{g, diagonal_of(g), goal.clip};
    auto point = std::make_unique<DiagonalPoint<Scalar>>(dual, solution.y);
    // Newton's method converges quadratically from here, so only rounding can hold it up.
    const double noisy_error = std::max(1e-7, 100 * point->rounding());
    const Patience in_double{.error = noisy_error, .iterations = 4, .line_trials = 20};
    RepairGoal reachable = goal;
    if (single) reachable.aim = std::max(goal.aim, finest_in_single);
    minimise_dual(point, reachable, single ? in_single : in_double, solution.iterations, finishes);
    if (solution.root.rows() > 0) return;
    solution.y = point->y;
    solution.converged = point->error.within(single ? goal.aim : goal.tol);
    if (single && !solution.converged) return;
    solution.from_negative_part = point->from_negative_part();
    solution.root = point->projection().root(solution.from_negative_part);
}

}  // namespace corvec::detail
