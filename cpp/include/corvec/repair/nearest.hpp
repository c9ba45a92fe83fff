// The nearest correlation matrix.
#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "corvec/core/monitor.hpp"
#include "corvec/core/types.hpp"
#include "corvec/repair/entrywise.hpp"
#include "corvec/repair/fixed_blocks.hpp"
#include "corvec/repair/options.hpp"
#include "corvec/repair/solve.hpp"
#include "corvec/repair/valid.hpp"

namespace corvec {

struct NearestCorrelation {
    /// A correlation matrix, exactly symmetric and with a unit diagonal, even if not `converged`.
    Matrix matrix;
    /// The Frobenius norm of the change, without weights.
    double distance = 0;
    /// 0 if the input was valid.
    int iterations = 0;
    bool converged = true;
};

namespace detail {

inline Goal goal_for(const NearestOptions& options, Index d) {
    // Weights and fixed entries can make the answer far more sensitive than the gradient shows,
    // and in a small problem one more iteration costs little.
    const bool cautious =
        d < smallest_for_single_precision || options.weights.size() + options.fixed.size() > 0;
    const double aim = cautious ? std::clamp(1e-12, options.tol / 1000, options.tol) : options.tol;
    return {options.tol, aim, options.max_iterations, options.method == Repair::clip};
}

/// Throws for an entry so large that sums of squares could overflow.
inline void check_magnitude(const Matrix& g, const std::vector<std::string>& labels) {
    if (largest_magnitude(g) <= 1e100) return;
    Index i = 0;
    Index j = 0;
    g.cwiseAbs().maxCoeff(&j, &i);
    throw InvalidArgument(concat("r has an entry beyond 1e100 at ", entry_name(labels, i, j),
                                 "; correlations lie in [-1, 1]"));
}

/// Repairs g in place, under equal weights or a positive weight for each variable.
inline Solution repair_by_variable(Matrix& g, const NearestOptions& options) {
    if (options.weights.size() > 0) {
        scale_symmetric(g, (options.weights.col(0) / options.weights.maxCoeff()).cwiseSqrt());
    }
    Solution solution = solve(g, goal_for(options, g.rows()));
    assemble(g, solution, options.min_eigenvalue);
    return solution;
}

/// Repairs g in place, under any weights and fixed entries.
inline Solution repair_by_entry(Matrix& g, const NearestOptions& options) {
    const Index d = g.rows();
    require_matrices(24, d);
    Mask fixed = options.fixed.size() > 0 ? options.fixed : Mask::Zero(d, d);
    fixed.matrix().diagonal().setOnes();
    Solution solution = EntrywiseSolver(g, fixed, options, goal_for(options, d)).solve();

    Matrix target = g;
    target.diagonal().setOnes();
    assemble(g, solution, options.min_eigenvalue);
    // Writing the fixed entries back may cost an eigenvalue a part of the default floor, no more.
    constexpr double harmless = 3e-9;
    Matrix restored = fixed.select(target, g);
    if (is_definite_with(restored, Vector::Constant(d, harmless - options.min_eigenvalue))) {
        g = std::move(restored);
    } else {
        solution.converged = false;
    }
    return solution;
}

inline bool needs_entrywise_solver(const NearestOptions& options) {
    const Matrix& weights = options.weights;
    if (options.fixed.count() > options.fixed.matrix().diagonal().count()) return true;
    // Scaling by weights that far apart would leave the lightest variables few digits.
    return weights.size() > 0 &&
           (weights.cols() > 1 || weights.minCoeff() < 1e-10 * weights.maxCoeff());
}

/// A repaired matrix. Unless `root` is empty, it has full column rank and
/// matrix = root root' + ridge I to rounding.
struct RepairedLatent {
    Matrix matrix;
    Matrix root;
    double ridge = 0;
    bool converged = true;
};

/// Repairs a checked matrix that is known to be indefinite, in its own storage. There is a root if
/// its rank is at most d / 2. The thread count changes the result only by rounding.
inline RepairedLatent repair_latent(Matrix&& latent, Repair how) {
    const Progress progress("repair", 0);
    const NearestOptions options{.method = how};
    const Index d = latent.rows();
    Matrix g = std::move(latent);
    mirror_lower(g);
    g.diagonal().setConstant(1 - options.min_eigenvalue);
    Goal goal = goal_for(options, d);
    goal.reproducible = true;
    Solution solution = solve(g, goal);
    assemble(g, solution, options.min_eigenvalue);
    if (solution.from_negative_part || 2 * solution.root.cols() > d) solution.root = Matrix();
    return {std::move(g), std::move(solution.root), options.min_eigenvalue, solution.converged};
}

}  // namespace detail

/// The correlation matrix nearest to the symmetric matrix `r` in the Frobenius norm. The entries of
/// `r` may lie beyond 1, and its diagonal counts only towards the distance. A valid `r` comes back
/// as it is, for one Cholesky factorisation.
///
///     const auto repaired = corvec::nearest_correlation(r, {.min_eigenvalue = 1e-4});
///
/// Throws InvalidArgument for bad input, which includes fixed entries that no valid matrix has.
inline NearestCorrelation nearest_correlation(const ConstMatrixRef& r,
                                              const NearestOptions& options = {}) {
    using namespace detail;
    const Progress progress("repair", 0);
    check_options(r, options);
    const Index d = r.rows();
    require_matrices(1, d);
    NearestCorrelation result{symmetrized(r, 1 - options.min_eigenvalue)};
    Matrix& g = result.matrix;
    if (is_definite_with(g, Vector::Constant(d, eigenvalue_rounding(d)))) {
        g.diagonal().setOnes();
    } else if (options.min_eigenvalue == 1) {
        if (options.fixed.size() > 0) check_fixed_blocks(g, options.fixed, 1, options.labels);
        g.setIdentity();
        result.iterations = 1;
    } else {
        check_magnitude(g, options.labels);
        const Solution solution = needs_entrywise_solver(options) ? repair_by_entry(g, options)
                                                                  : repair_by_variable(g, options);
        result.iterations = std::max(solution.iterations, 1);
        result.converged = solution.converged;
    }
    Vector norms(d);
    for_each_column(g, [&](Index j) { norms[j] = (g.col(j) - r.col(j)).norm(); });
    result.distance = norms.norm();
    return result;
}

}  // namespace corvec
