// The solvers for equal weights or a weight for each variable, from the quickest to the surest.
#pragma once

#include <utility>

#include "corvec/repair/by_variable/few_negative.hpp"
#include "corvec/repair/by_variable/full_spectrum.hpp"
#include "corvec/repair/by_variable/low_rank.hpp"
#include "corvec/repair/by_variable/perturbation_finish.hpp"
#include "corvec/repair/by_variable/spectrum_guess.hpp"
#include "corvec/repair/dual/nearest_problem.hpp"

namespace corvec::detail {

/// Below this size a decomposition is too cheap for single precision to save much.
inline constexpr Index smallest_for_single_precision = 200;

inline void try_low_rank(const Matrix& g, const RepairGoal& goal, SpectrumGuess guess, bool single,
                         DualSolution& solution) {
    const Index d = g.rows();
    const Index rank = guess.basis.cols();
    const Index guards = guard_count(rank);
    const Vector b = diagonal_of(g);
    require_matrices(
        (single ? 0.5 : 0) + 6.0 * static_cast<double>(rank + guards) / static_cast<double>(d), d);
    guess.basis = side_by_side<double>(guess.basis, random_columns<double>(d, rank, guards));
    constexpr double least_depth = 1e-3;  // single precision cannot tell a narrower gap from none
    if (single && guess.depth > least_depth * mean_of(b)) {
        solve_low_rank<float>(copy_as<float, double>(g), b, goal, guess.basis, solution);
    }
    if (guess.basis.size() > 0) solve_low_rank<double>(g, b, goal, guess.basis, solution);
}

/// Newton's method crawls from a cold start if the entries are far beyond the diagonal. So this
/// finds a start by solving with an inflated diagonal, which shrinks tenfold at a time.
inline void approach_large_entries(Matrix& g, double largest, const RepairGoal& goal,
                                   DualSolution& solution) {
    constexpr double easy_inflation = 100;  // up to this size of entries, a cold start does as well
    constexpr int most_rounds = 12;         // larger entries leave the diagonal no digits anyway
    constexpr double rough_aim = 1e-2;      // each answer is only a start for the next
    const Vector b = diagonal_of(g);
    RepairGoal rough = goal;
    rough.aim = rough_aim;
    double inflation = largest / b.maxCoeff();
    for (int round = 0; round < most_rounds && inflation > easy_inflation; ++round) {
        inflation /= 10;
        set_diagonal(g, inflation * b);
        solve_full_spectrum<double>(g, rough, solution);
        solution.root = Matrix();
    }
    set_diagonal(g, b);
    solution.converged = false;
}

/// Solves the problem of nearest_problem.hpp. g is the same afterwards.
inline DualSolution solve_by_variable(Matrix& g, const RepairGoal& goal) {
    constexpr double widest_single_range = 10;  // floats have no digits to spare for larger entries
    constexpr int most_perturbations = 4;  // Newton's method is all but done after so many steps
    const Index d = g.rows();
    DualSolution solution;
    solution.y = Vector::Zero(d);
    const double largest = largest_magnitude(g);
    const bool single = !goal.reproducible && d >= smallest_for_single_precision &&
                        largest <= widest_single_range * diagonal_of(g).minCoeff();
    const bool perturb = goal.reproducible && !goal.clip && d >= smallest_for_single_precision;
    const Index most_rank = perturb ? d / 4 : d;  // beyond that, perturbation is the quicker
    SpectrumGuess guess = single ? guess_spectrum<float>(g, goal.clip, most_rank)
                                 : guess_spectrum<double>(g, goal.clip, most_rank);
    if (guess.shape == SpectrumGuess::Shape::low_rank) {
        try_low_rank(g, goal, std::move(guess), single, solution);
    } else if (guess.shape == SpectrumGuess::Shape::few_negative) {
        solve_few_negative(g, goal, guess.basis, solution);
    }
    if (solution.root.rows() > 0) return solution;

    require_matrices(3.5, d);
    if (!goal.clip) approach_large_entries(g, largest, goal, solution);
    // Clipping has no gradient that would show the noise of single precision.
    if (single && !goal.clip) solve_full_spectrum<float>(g, goal, solution);
    if (solution.converged) return solution;
    int tries = perturb ? most_perturbations : 0;
    solve_full_spectrum<double>(g, goal, solution, [&](DiagonalPoint<double>& point) {
        return tries-- > 0 && finish_by_perturbation(point, goal, solution);
    });
    return solution;
}

}  // namespace corvec::detail
