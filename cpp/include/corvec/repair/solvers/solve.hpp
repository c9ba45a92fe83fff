// Trying the solvers from the quickest to the surest, and turning an answer into a matrix.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "corvec/core/blas.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/core/symmetric.hpp"
#include "corvec/repair/solvers/dense.hpp"
#include "corvec/repair/solvers/few_negative.hpp"
#include "corvec/repair/solvers/low_rank.hpp"
#include "corvec/repair/solvers/perturbed.hpp"
#include "corvec/repair/solvers/probe.hpp"
#include "corvec/repair/solvers/problem.hpp"

namespace corvec::detail {

/// Below this size a decomposition is too cheap for single precision to save much.
inline constexpr Index smallest_for_single_precision = 200;

inline void require_matrices(double count, Index d) {
    require_memory(count * 8 * square(static_cast<double>(d)), "repairing this matrix");
}

inline void try_low_rank(const Matrix& g, const Goal& goal, Probe probe, bool single,
                         Solution& solution) {
    const Index d = g.rows();
    const Index rank = probe.basis.cols();
    const Index guards = guard_count(rank);
    const Vector b = diagonal_of(g);
    require_matrices(
        (single ? 0.5 : 0) + 6.0 * static_cast<double>(rank + guards) / static_cast<double>(d), d);
    probe.basis = side_by_side<double>(probe.basis, random_columns<double>(d, rank, guards));
    if (single && probe.depth > 1e-3 * mean_of(b)) {
        solve_low_rank<float>(copy_as<float, double>(g), b, goal, probe.basis, solution);
    }
    if (probe.basis.size() > 0) solve_low_rank<double>(g, b, goal, probe.basis, solution);
}

/// Newton's method crawls from a cold start if the entries are far beyond the diagonal. So this
/// finds a start by solving with an inflated diagonal, which shrinks tenfold at a time.
inline void approach_large_entries(Matrix& g, double largest, const Goal& goal,
                                   Solution& solution) {
    const Vector b = diagonal_of(g);
    Goal rough = goal;
    rough.aim = 1e-2;
    constexpr int most_rounds = 12;
    double inflation = largest / b.maxCoeff();
    for (int round = 0; round < most_rounds && inflation > 100; ++round) {
        inflation /= 10;
        set_diagonal(g, inflation * b);
        solve_dense<double>(g, rough, solution);
    }
    set_diagonal(g, b);
    solution.converged = false;
}

/// Solves the problem of problem.hpp. g is the same afterwards.
inline Solution solve(Matrix& g, const Goal& goal) {
    const Index d = g.rows();
    Solution solution;
    solution.y = Vector::Zero(d);
    // Single precision has no digits to spare for entries of very different sizes.
    const double largest = largest_magnitude(g);
    const bool single = !goal.reproducible && d >= smallest_for_single_precision &&
                        largest <= 10 * diagonal_of(g).minCoeff();
    const bool perturb = goal.reproducible && !goal.clip && d >= smallest_for_single_precision;
    const Index most_rank = perturb ? d / 4 : d;  // beyond that, perturbation is the quicker
    Probe probe = single ? probe_shape<float>(g, goal.clip, most_rank)
                         : probe_shape<double>(g, goal.clip, most_rank);
    if (probe.shape == Probe::Shape::low_rank) {
        try_low_rank(g, goal, std::move(probe), single, solution);
    } else if (probe.shape == Probe::Shape::few_negative) {
        solve_few_negative(g, goal, probe.basis, solution);
    }
    if (solution.root.rows() > 0) return solution;

    require_matrices(3.5, d);
    if (!goal.clip) approach_large_entries(g, largest, goal, solution);
    // Clipping has no gradient that would show the noise of single precision.
    if (single && !goal.clip) solve_dense<float>(g, goal, solution);
    if (perturb) {
        solve_perturbed(g, goal, solution);
    } else if (!solution.converged) {
        solve_dense<double>(g, goal, solution);
    }
    return solution;
}

/// Overwrites g with the solution's X, scaled to the diagonal 1 - ridge, plus ridge I. Scaling
/// keeps X semidefinite, so the result is valid however far the solver got; it also undoes any
/// weights. A root of the positive part is scaled to match.
inline void assemble(Matrix& g, Solution& solution, double ridge) {
    Matrix& root = solution.root;
    const Vector squares = diagonal_of_product<double>(root, {}, root);
    const Vector scale = vector_of(g.rows(), [&](Index i) {
        const double diagonal =
            squares[i] + (solution.from_negative_part ? g(i, i) + solution.y[i] : 0);
        return diagonal > 0 ? std::sqrt((1 - ridge) / diagonal) : 0;
    });
    for_each_entry_in_parallel(root, [&](Index i, Index j) { root(i, j) *= scale[i]; });
    if (solution.from_negative_part) scale_symmetric(g, scale);
    blas::syrk(blas::Op::plain, root, g, 1, solution.from_negative_part ? 1 : 0);
    for_each_below_diagonal(
        g.rows(), [&](Index i, Index j) { g(i, j) = g(j, i) = std::clamp(g(i, j), -1.0, 1.0); });
    set_diagonal(g, 1);
}

}  // namespace corvec::detail
