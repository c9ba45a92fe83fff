// The solver for answers of low rank, as when d is well above the number of observations.
//
// It never decomposes A. A subspace holds the positive eigenpairs (lambda, v) and a few more, the
// guards. Each iteration improves it and takes a quasi-Newton step in y, for one product with G.
// If A is about -diag(depth) outside the subspace, the diagonal of theta's Hessian is about
//
//     l^2 + 2 (1 - l) sum(v^2 lambda / (lambda + depth)),    for the leverage l = sum(v^2).
#pragma once

#include <algorithm>
#include <cmath>
#include <type_traits>
#include <utility>

#include "corvec/repair/by_variable/leading_subspace.hpp"
#include "corvec/repair/by_variable/missed_eigenvalue.hpp"
#include "corvec/repair/by_variable/spectrum_guess.hpp"
#include "corvec/repair/dual/nearest_problem.hpp"

namespace corvec::detail {

/// What a subspace says of theta, if A is about -diag(depth) outside it.
template <class Scalar>
struct SubspaceModel {
    Index rank;
    Vector depth;
    Vector change;  ///< The quasi-Newton step in y.
    ErrorEstimate error;

    SubspaceModel(const LeadingSubspace<Scalar>& subspace, const Vector& b, bool clip)
        : rank(count_positive(subspace.values())), change(Vector::Zero(b.size())) {
        find_depth(subspace, b);
        if (!clip) find_change(subspace, b);
        add_subspace_error(subspace, b);
    }

private:
    // Floors that keep a poor estimate from making a step huge.
    static constexpr double least_outside = 0.05;    // of a row, outside the subspace
    static constexpr double least_depth = 0.1;       // of the mean depth
    static constexpr double least_curvature = 0.01;  // of the mean curvature
    static constexpr double least_gap = 0.01;        // of the mean depth

    /// From the diagonal of A outside the subspace.
    void find_depth(const LeadingSubspace<Scalar>& subspace, const Vector& b) {
        const auto& v = subspace.vectors();
        const Vector inside = diagonal_of_product<Scalar>(v, subspace.values(), v);
        const Vector across = diagonal_of_product<Scalar>(v, {}, subspace.residuals());
        const Vector share = diagonal_of_product<Scalar>(v, {}, v);
        const Index d = b.size();
        depth = vector_of(d, [&](Index i) {
            return (inside[i] + 2 * across[i] - b[i] - subspace.y()[i]) /
                   std::max(1 - share[i], least_outside);
        });
        const double least =
            least_depth * sum_of(d, [&](Index i) { return std::abs(depth[i]); }) / d +
            epsilon * mean_of(b);
        for (Index i = 0; i < d; ++i) depth[i] = std::max(depth[i], least);
    }

    void find_change(const LeadingSubspace<Scalar>& subspace, const Vector& b) {
        const Index d = b.size();
        const auto v = subspace.vectors().rightCols(rank);
        const Vector values = part_of(subspace.values(), subspace.size() - rank, rank);
        const auto own = vector_of<Scalar>(rank, [&](Index j) { return values[j]; });
        const auto row_depth = vector_of<Scalar>(d, [&](Index i) { return depth[i]; });
        // The diagonal of the sum of v x' lambda / (lambda + depth).
        const auto damped_diagonal = [&](blas::In<Scalar> x) {
            return sum_of_columns(v, [&](Index i, Index j) {
                return own[j] * v(i, j) * x(i, j) / (own[j] + row_depth[i]);
            });
        };
        const Vector excess = diagonal_of_product<Scalar>(v, values, v) - b;
        // The gradient is the excess that the exact eigenvectors would leave.
        const Vector correction = damped_diagonal(subspace.residuals().rightCols(rank));
        const Vector gradient =
            vector_of(d, [&](Index i) { return excess[i] + 2 * correction[i]; });
        const Vector leverage = diagonal_of_product<Scalar>(v, {}, v);
        Vector diagonal = damped_diagonal(v);
        for (Index i = 0; i < d; ++i)
            diagonal[i] = 2 * diagonal[i] * (1 - leverage[i]) + square(leverage[i]);
        const double least = least_curvature * mean_of(diagonal);
        for (Index i = 0; i < d; ++i) diagonal[i] = std::max(diagonal[i], least);
        change = HessianEstimate{diagonal, leverage}.solve(gradient);
        // The optimal y is the diagonal of A-. This reins in rows that the subspace still lacks.
        for (Index i = 0; i < d; ++i) change[i] = std::min(-change[i], -subspace.y()[i]);

        error = ErrorEstimate::of_excess(
            vector_of(
                d, [&](Index i) { return std::max(std::abs(excess[i]), std::abs(gradient[i])); }),
            b);
        // On the positive eigenspace X - G acts as diag(y), which bounds the distance from below.
        error.squared_distance =
            std::max(sum_of(d, [&](Index i) { return leverage[i] * square(subspace.y()[i]); }),
                     square(epsilon));
    }

    /// A Ritz vector is off by about its residual over its distance from the eigenvalues outside,
    /// and its value is short by the residual times that, which may yet lift a guard above zero.
    void add_subspace_error(const LeadingSubspace<Scalar>& subspace, const Vector& b) {
        const Vector& values = subspace.values();
        const double gap =
            std::max(-values[(subspace.size() - rank) / 2] / 2, least_gap * mean_of(depth));
        // A residual is spread over all the eigenvalues outside, not only the nearest.
        const double typical_gap = std::sqrt(gap * mean_of(depth));
        const VectorOf<Scalar> unscale =
            vector_of<Scalar>(b.size(), [&](Index i) { return 1 / std::sqrt(b[i]); });
        const auto unscaled_peak = [&](blas::In<Scalar> x) {
            return blas::peak<Scalar>(
                vector_of<Scalar>(x.rows(), [&](Index i) { return x[i] * unscale[i]; }));
        };
        Vector entries(subspace.size());
        Vector squares(subspace.size());
        parallel_columns(subspace.vectors(), [&](Index j) {
            const auto residual = subspace.residuals().col(j);
            const double peak = unscaled_peak(subspace.vectors().col(j));
            const double residual_peak = unscaled_peak(residual);
            const double residual_squares = blas::dot<Scalar>(residual, residual);
            const double value = std::max(values[j], 0.0);
            const double weight = value / (value + gap);
            const double shortfall = residual_squares / (std::abs(values[j]) + typical_gap);
            const double lift = std::max(values[j] + shortfall, 0.0) - value;
            entries[j] = peak * (weight * residual_peak + lift * peak);
            squares[j] = 2 * weight * residual_squares + square(lift);
        });
        error.entry = std::max(entries.norm(), error.entry);
        error.squared_norm += squares.sum();
    }
};

/// Guards speed up the smallest positive eigenvalues, and show that the rank has been reached.
inline Index guard_count(Index rank) { return 24 + rank / 16; }

/// The time of an iteration on k vectors, as a share of what the full spectrum would take. Its
/// terms are for d^2 k, d k^2 and k^3 operations. The floor leaves that solver some iterations.
inline double share_of_full_cost(Index d, Index k) {
    const double width = static_cast<double>(k) / static_cast<double>(d);
    return std::max(width * (2 + width * (14 + 25 * width)) / 50, 1.0 / 200);
}

/// Iterates from solution.y and the span of `basis`, until the answer is verified or the full
/// spectrum would be quicker. Single precision may stop at its noise instead: then, and only then,
/// `basis` is not left empty, and double precision can go on from it.
template <class Scalar>
void solve_low_rank(const MatrixOf<Scalar>& g, const Vector& b, const RepairGoal& goal,
                    Matrix& basis, DualSolution& solution) {
    constexpr bool single = std::is_same_v<Scalar, float>;
    constexpr double useful_error = 1e-2;  // below it, y starts the next solver better than 0
    constexpr double least_gain = 1.2;     // an error that falls by less has stood still
    constexpr double noisy_error = single ? 3e-5 : 1e-11;  // below it, rounding explains a stall
    constexpr int most_idle_in_noise = 2;      // more steps do not help against rounding
    constexpr int most_idle = 12;              // the error can stand still while the subspace turns
    constexpr double finest_in_single = 5e-7;  // a few roundings of a float
    constexpr double worth_resuming = 1e-3;    // single precision causes no stall above it
    constexpr double slow_ratio = 0.15;  // an error that keeps more of its size needs momentum
    constexpr Index most_growth = 3;     // a subspace that needs more was guessed wrongly
    const Index d = g.rows();
    const Index widest = std::min(most_growth * basis.cols(), d / 2);
    LeadingSubspace<Scalar> subspace(g, solution.y);
    if (!subspace.extend(copy_as<Scalar, double>(std::exchange(basis, Matrix())))) return;

    double cost = 0;
    double last_error = infinity;
    double least_error = infinity;
    int idle = 0;
    bool has_improved = false;
    bool healthy = true;
    while (healthy && cost < 1) {
        cost += share_of_full_cost(d, subspace.size());
        if (!goal.clip) subspace.shift(shift_to_trace(subspace.values(), b.sum()));
        const SubspaceModel<Scalar> model(subspace, b, goal.clip);
        const Index rank = model.rank;
        const double error = model.error.entry;
        const auto positive = subspace.vectors().rightCols(rank);
        if (error < useful_error) solution.y = subspace.y();

        // Directions that are still random say nothing of the rank.
        const bool crowded = 2 * (subspace.size() - rank) < guard_count(rank);
        if (crowded && std::exchange(has_improved, false)) {
            const Index added = 2 * guard_count(rank);
            if (subspace.size() + added > widest) return;
            healthy = subspace.extend(random_columns<Scalar>(d, subspace.size(), added));
            least_error = infinity;
            continue;
        }

        idle = error < least_error / least_gain ? 0 : idle + 1;
        if (idle == 0) least_error = error;
        const bool stalled = idle >= (error < noisy_error ? most_idle_in_noise : most_idle);
        const bool spent = solution.iterations >= goal.max_iterations;
        if (model.error.within(goal.aim) || (!single && stalled && model.error.within(goal.tol))) {
            // An eigenvalue this small moves no entry by more, even if its vector is a single row.
            const double negligible = goal.tol * b.minCoeff();
            if (auto missed = find_positive_direction<Scalar>(g, subspace.y(), positive, negligible,
                                                              subspace.size())) {
                healthy = subspace.size() < widest && subspace.extend(std::move(*missed));
                least_error = infinity;
                continue;
            }
            solution.converged = true;
        }
        if (solution.converged || spent) {
            solution.root = copy_as<double, Scalar>(
                positive, roots_of(part_of(subspace.values(), subspace.size() - rank, rank)));
            return;
        }
        if (single && (error < finest_in_single || (stalled && error < worth_resuming))) {
            basis = copy_as<double, Scalar>(subspace.vectors());
        }
        if (stalled || basis.size() > 0) return;

        const bool slow = error > slow_ratio * std::exchange(last_error, error);
        healthy = subspace.improve(model.change, model.depth, slow);
        has_improved = true;
        ++solution.iterations;
    }
}

}  // namespace corvec::detail
