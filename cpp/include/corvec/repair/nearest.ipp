// The bodies of nearest.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/repair/by_entry/completion.hpp"
#include "corvec/repair/by_entry/fixed_blocks.hpp"
#include "corvec/repair/by_entry/proximal_solver.hpp"
#include "corvec/repair/by_variable/solver_sequence.hpp"
#include "corvec/repair/nearest.hpp"
#include "corvec/repair/option_checks.hpp"

namespace corvec {

namespace detail {

inline RepairGoal goal_for(const NearestOptions& options, Index d) {
    // Weights and fixed entries can make the answer far more sensitive than the gradient shows,
    // and in a small problem one more iteration costs little.
    constexpr double finest_aim = 1e-12;  // rounding allows no better
    const bool cautious =
        d < smallest_for_single_precision || options.weights.size() + options.fixed.size() > 0;
    const double aim =
        cautious ? std::clamp(finest_aim, options.tol / 1000, options.tol) : options.tol;
    return {options.tol, aim, options.max_iterations, options.method == Repair::clip};
}

/// Throws for an entry so large that sums of squares could overflow.
inline void check_magnitude(const Matrix& g, const std::vector<std::string>& labels) {
    if (largest_magnitude(g) <= 1e100) return;
    const Index place =
        std::max_element(g.data(), g.data() + g.size(),
                         [](double a, double b) { return std::abs(a) < std::abs(b); }) -
        g.data();
    const Index i = place / g.rows();
    const Index j = place % g.rows();
    fail({ErrorKind::out_of_range, i, j, "r"}, "r has an entry beyond 1e100 at ",
         entry_name(labels, i, j), "; correlations lie in [-1, 1]");
}

/// Repairs g in place, under equal weights or a positive weight for each variable.
inline DualSolution repair_by_variable(Matrix& g, const NearestOptions& options) {
    if (options.weights.size() > 0) {
        const double heaviest = blas::peak(options.weights);
        scale_symmetric(g, vector_of(g.rows(), [&](Index i) {
                            return std::sqrt(options.weights(i, 0) / heaviest);
                        }));
    }
    DualSolution solution = solve_by_variable(g, goal_for(options, g.rows()));
    assemble_correlation(g, solution, options.min_eigenvalue);
    return solution;
}

/// Repairs g in place, under any weights and fixed entries.
inline DualSolution repair_by_entry(Matrix& g, const NearestOptions& options) {
    const Index d = g.rows();
    require_matrices(24, d);
    Mask fixed(d, d);
    for_each_entry(fixed, [&](Index i, Index j) {
        fixed(i, j) = i == j || (options.fixed.size() > 0 && options.fixed(i, j));
    });
    DualSolution solution = EntrywiseSolver(g, fixed, options, goal_for(options, d)).solve();

    Matrix target = g;
    set_diagonal(target, 1);
    assemble_correlation(g, solution, options.min_eigenvalue);
    // Writing the fixed entries back may cost an eigenvalue a part of the default floor, no more.
    constexpr double harmless = 3e-9;
    Matrix restored =
        matrix_of(d, d, [&](Index i, Index j) { return fixed(i, j) ? target(i, j) : g(i, j); });
    if (is_definite_with(restored, Vector::Constant(d, harmless - options.min_eigenvalue))) {
        g = std::move(restored);
    } else {
        solution.converged = false;
    }
    return solution;
}

inline bool needs_entrywise_solver(const NearestOptions& options) {
    const Matrix& weights = options.weights;
    bool off_diagonal = false;
    for_each_entry(options.fixed, [&](Index i, Index j) {
        off_diagonal = off_diagonal || (i != j && options.fixed(i, j));
    });
    if (off_diagonal) return true;
    constexpr double least_scaled = 1e-10;  // scaling would leave a lighter variable few digits
    return weights.size() > 0 &&
           (weights.cols() > 1 || weights.minCoeff() < least_scaled * weights.maxCoeff());
}

CORVEC_INLINE RepairedLatent repair_latent(Matrix&& latent, Repair how) {
    const Progress progress("repair", 0);
    const NearestOptions options{.method = how};
    const Index d = latent.rows();
    Matrix g = std::move(latent);
    mirror_lower(g);
    set_diagonal(g, 1 - options.min_eigenvalue);
    RepairGoal goal = goal_for(options, d);
    goal.reproducible = true;
    DualSolution solution = solve_by_variable(g, goal);
    assemble_correlation(g, solution, options.min_eigenvalue);
    if (solution.from_negative_part || 2 * solution.root.cols() > d) solution.root = Matrix();
    return {std::move(g), std::move(solution.root), options.min_eigenvalue, solution.converged};
}

inline NearestCorrelation nearest_to_whole(const ConstMatrixRef& r, const NearestOptions& options) {
    check_options(r, options);
    const Index d = r.rows();
    require_matrices(1, d);
    NearestCorrelation result{symmetrized(r, 1 - options.min_eigenvalue)};
    Matrix& g = result.matrix;
    if (is_definite_with(g, Vector::Constant(d, eigenvalue_rounding(d)))) {
        set_diagonal(g, 1);
    } else if (options.min_eigenvalue == 1) {
        if (options.fixed.size() > 0) check_fixed_blocks(g, options.fixed, 1, options.labels);
        fill(View(g), 0);
        set_diagonal(g, 1);
        result.iterations = 1;
    } else {
        check_magnitude(g, options.labels);
        const DualSolution solution = needs_entrywise_solver(options)
                                          ? repair_by_entry(g, options)
                                          : repair_by_variable(g, options);
        result.iterations = std::max(solution.iterations, 1);
        result.converged = solution.converged;
    }
    Vector norms(d);
    parallel_columns(g, [&](Index j) {
        norms[j] = vector_of(d, [&](Index i) { return g(i, j) - r(i, j); }).norm();
    });
    result.distance = norms.norm();
    return result;
}

/// Where r is not NaN, with its diagonal. Throws for NaN where the options do not allow it.
inline Mask known_entries(const ConstMatrixRef& r, const NearestOptions& options) {
    const bool has_fixed = options.fixed.rows() == r.rows() && options.fixed.cols() == r.rows();
    Mask known(r.rows(), r.rows());
    for_each_entry(known, [&](Index i, Index j) {
        known(i, j) = i == j || !std::isnan(r(i, j));
        if (known(i, j)) return;
        const auto refuse = [&](ErrorKind kind, const char* why) {
            fail({kind, i, j, "r"}, "r has nan at ", entry_name(options.labels, i, j), why);
        };
        if (!std::isnan(r(j, i)))
            refuse(ErrorKind::asymmetric, ", but a number across the diagonal; make the two agree");
        if (has_fixed && options.fixed(i, j))
            refuse(ErrorKind::argument, ", which is fixed; give it a value, or free it");
        if (options.method == Repair::clip)
            refuse(ErrorKind::argument, ", and clipping cannot fill it; use the default method");
    });
    return known;
}

/// The completion of greatest determinant once `floor` is taken from every eigenvalue.
inline std::optional<Matrix> completed(const Matrix& r, const Mask& known, double floor,
                                       int budget) {
    std::optional<Matrix> result = determinant_completion(symmetrized(r, 1 - floor), known, budget);
    if (result) set_diagonal(*result, 1);
    return result;
}

/// `r` has numbers in place of its unknown entries.
inline NearestCorrelation nearest_to_known(const Matrix& r, const Mask& known,
                                           NearestOptions options) {
    // Steps of conjugate gradients. A completion with slack only refines an answer, so it gets
    // fewer.
    constexpr int exact_budget = 5000;
    constexpr int slack_budget = 1500;
    check_options(r, options);
    check_magnitude(r, options.labels);
    require_matrices(14, r.rows());
    options.weights = entry_weights(options.weights, r.rows());
    for_each_entry(known, [&](Index i, Index j) { options.weights(i, j) *= known(i, j) ? 1 : 0; });
    if (const auto whole = completed(r, known, options.min_eigenvalue, exact_budget))
        return nearest_to_whole(*whole, options);

    // The known entries must move. They then have only singular completions, so the unknown ones
    // are chosen with as little slack as can be afforded, which a last repair takes back.
    NearestCorrelation moved = nearest_to_whole(r, options);
    std::optional<Matrix> best;
    for (const double slack : {1e-2, 1e-4, 1e-6}) {
        auto whole = completed(moved.matrix, known, options.min_eigenvalue - slack, slack_budget);
        if (!whole) break;
        best = std::move(whole);
    }
    if (!best) return moved;
    NearestCorrelation result = nearest_to_whole(*best, options);
    if (!result.converged) return moved;
    result.iterations += moved.iterations;
    result.converged = moved.converged;
    return result;
}

}  // namespace detail

CORVEC_INLINE NearestCorrelation nearest_correlation(const ConstMatrixRef& r,
                                                     const NearestOptions& options) {
    using namespace detail;
    const Progress progress("repair", 0);
    const Index d = r.rows();
    if (!options.nan_is_unknown || r.cols() != d) return nearest_to_whole(r, options);
    check_label_count(options.labels, d);
    require_matrices(2, d);
    const Mask known = known_entries(r, options);
    const Matrix filled = matrix_of(d, d, [&](Index i, Index j) {
        return std::isnan(r(i, j)) ? static_cast<double>(i == j) : r(i, j);
    });
    if (std::all_of(known.data(), known.data() + known.size(), [](bool one) { return one; }))
        return nearest_to_whole(filled, options);
    NearestCorrelation result = nearest_to_known(filled, known, options);
    double squares = 0;
    for_each_entry(known, [&](Index i, Index j) {
        if (known(i, j)) squares += square(result.matrix(i, j) - filled(i, j));
    });
    result.distance = std::sqrt(squares);
    return result;
}

}  // namespace corvec
