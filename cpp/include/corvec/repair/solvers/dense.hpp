// The solver that suits every matrix: Newton's method on full eigendecompositions.
#pragma once

#include <algorithm>
#include <memory>
#include <type_traits>
#include <utility>

#include "corvec/core/eigensystem.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/repair/solvers/newton.hpp"
#include "corvec/repair/solvers/problem.hpp"
#include "corvec/repair/solvers/projection.hpp"

namespace corvec::detail {

/// The Hessian of theta: h -> the diagonal of the change of A+ in the direction diag(h).
template <class Scalar>
class DiagonalHessian {
public:
    /// `damping`, relative to the diagonal, keeps the steps finite where the Hessian is singular.
    DiagonalHessian(Projection<Scalar>& projection, double damping) : projection_(projection) {
        const auto side = projection.side();
        MatrixOf<Scalar> factor = projection.squared_factor();
        for_each_entry(side, [&](Index i, Index j) { factor(i, j) *= side(i, j); });
        estimate_ = {diagonal_of_product<Scalar>(factor, {}, side),
                     diagonal_of_product<Scalar>(side, {}, side)};
        if (projection.side_is_negative()) {
            for (Vector* part : {&estimate_.diagonal, &estimate_.leverage})
                *part = shifted_by(-*part, 1);
        }
        const double typical = std::max(mean_of(estimate_.diagonal), epsilon);
        damping_ = damping * typical;
        for (Index i = 0; i < side.rows(); ++i)
            estimate_.diagonal[i] = std::max(estimate_.diagonal[i], 1e-8 * typical) + damping_;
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
    Projection<Scalar>& projection_;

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
class DiagonalPoint {
public:
    DiagonalPoint(const DiagonalDual& dual, Vector at)
        : y(std::move(at)), dual_(dual), projection_(decompose()) {
        const Vector& b = dual.diagonal;
        // A - A- is semidefinite only to the rounding of A, whereas a product always is.
        negative_ = projection_.side_is_negative() && projection_.rounding() < 1e-12 * b.minCoeff();
        const auto vectors = projection_.part_vectors(negative_);
        gradient =
            diagonal_of_product<Scalar>(vectors, projection_.part_values(negative_), vectors);
        for (Index i = 0; i < b.size(); ++i) gradient[i] += negative_ ? y[i] : -b[i];
        objective = projection_.positive_squares() / 2 - b.dot(y);
        objective_noise =
            16 * projection_.rounding() *
            (b.sum() + sum_of(b.size(), [&](Index i) { return std::abs(gradient[i]); }));
        if (dual.clip) return;
        error = Error::of_excess(gradient, b);
        // X - G is the off-diagonal part of -A-, whose diagonal is the gradient less y.
        error.squared_distance = std::max(
            projection_.negative_squares() - Vector(gradient - y).squaredNorm(), square(epsilon));
    }

    [[nodiscard]] const DiagonalDual& dual() const { return dual_; }
    Projection<Scalar>& projection() { return projection_; }
    [[nodiscard]] double rounding() const {
        return projection_.rounding() / dual_.diagonal.minCoeff();
    }
    [[nodiscard]] static bool unbounded() { return false; }
    DiagonalHessian<Scalar> hessian() { return {projection_, 1e-4 * std::min(error.entry, 1.0)}; }

    void write_root(Solution& solution) {
        solution.from_negative_part = negative_;
        solution.root = projection_.root(negative_);
    }

    Vector y;
    Vector gradient;
    double objective = 0;
    double objective_noise = 0;
    Error error;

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
    Projection<Scalar> projection_;
    bool negative_ = false;
};

inline Patience patience_at(const DiagonalPoint<double>& point) {
    return {.error = std::max(1e-7, 100 * point.rounding()), .iterations = 4, .line_trials = 20};
}

/// Iterates from solution.y. Double precision always leaves a root; single precision leaves one
/// only if it reaches the goal's aim, and otherwise a better y.
template <class Scalar>
void solve_dense(const Matrix& g, const Goal& goal, Solution& solution) {
    constexpr bool single = std::is_same_v<Scalar, float>;
    const DiagonalDual dual{g, diagonal_of(g), goal.clip};
    auto point = std::make_unique<DiagonalPoint<Scalar>>(dual, solution.y);
    if constexpr (single) {
        // Stop before the noise: one more step from there serves double precision as well.
        Goal reachable = goal;
        reachable.aim = std::max(goal.aim, 1e-5);
        minimize(point, reachable, {.error = 1e-4, .iterations = 1, .line_trials = 3},
                 solution.iterations);
    } else {
        minimize(point, goal, patience_at(*point), solution.iterations);
    }
    solution.y = point->y;
    solution.converged = point->error.within(single ? goal.aim : goal.tol);
    if (solution.converged || !single) point->write_root(solution);
}

}  // namespace corvec::detail
