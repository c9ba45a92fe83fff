// The problem that the solvers of the nearest matrix share, and the form of their answers.
//
// Taking min_eigenvalue off the diagonal, and scaling rows and columns by the roots of any weights,
// leaves this: find the semidefinite X nearest to G that has G's diagonal, b. Write A+ for a matrix
// A without its negative eigenvalues, and A- for A - A+. The answer is A+ for A = G + diag(y), at
// the y that minimises the convex dual function (Qi and Sun 2006)
//
//     theta(y) = |A+|^2 / 2 - b'y,    whose gradient, the excess, is diag(A+) - b.
//
// Adding a constant to y leaves the eigenvectors as they are, so `shift_to_trace` minimises theta
// along that direction at no cost. Clipping is the same problem with y held at 0.
#pragma once

#include <algorithm>
#include <cmath>

#include "corvec/core/symmetric.hpp"
#include "corvec/repair/array_passes.hpp"

namespace corvec::detail {

/// Estimates of how far an iterate, once scaled to the right diagonal, is from the optimum.
struct ErrorEstimate {
    double entry = 0;             ///< The largest error of a correlation.
    double squared_norm = 0;      ///< The sum of squared errors.
    double squared_distance = 0;  ///< From G to the optimum; 0 if its accuracy is of no concern.

    /// What an excess on the diagonal causes.
    static ErrorEstimate of_excess(const Vector& excess, const Vector& diagonal) {
        const auto relative = [&](Index i) { return excess[i] / diagonal[i]; };
        return {max_of(excess.size(), [&](Index i) { return std::abs(relative(i)); }),
                diagonal.sum() *
                    sum_of(excess.size(), [&](Index i) { return relative(i) * excess[i]; })};
    }

    /// Whether entries are within `tol`, and the distance within `tol` relative or to rounding.
    /// The distance is stationary at the optimum, so its error is of second order.
    [[nodiscard]] bool within(double tol) const {
        constexpr double safety = 4;        // the estimates can fall short of the errors
        constexpr double rounding = 1e-12;  // an error below it is as small as it can get
        return safety * entry <= tol &&
               (squared_distance == 0 || squared_norm <= tol * squared_distance ||
                entry <= rounding);
    }
};

/// When a solver may stop, and what it may use.
struct RepairGoal {
    double tol = 0;  ///< An answer within this has converged.
    double aim = 0;  ///< Iterate on to this, if rounding allows.
    int max_iterations = 0;
    bool clip = false;
    /// The thread count may change the answer only by rounding, which rules out single precision.
    bool reproducible = false;
};

/// The state that one solver hands to the next, and the answer of the last.
struct DualSolution {
    Vector y;
    /// X = root root', or, with `from_negative_part`, X = G + diag(y) + root root'.
    Matrix root;
    bool from_negative_part = false;
    int iterations = 0;
    bool converged = false;
};

/// An approximate inverse of theta's Hessian J, from its diagonal and from J 1, which is the
/// `leverage` of each row in the positive eigenspace. It is exact on constant vectors, whose
/// curvature is well below what the diagonal suggests.
struct HessianEstimate {
    Vector diagonal;
    Vector leverage;

    [[nodiscard]] Vector solve(const Vector& right) const {
        const double total = std::max(leverage.sum(), 1.0);
        const double constant = right.sum() / total;
        const Vector rest = vector_of(right.size(), [&](Index i) {
            return (right[i] - constant * leverage[i]) / diagonal[i];
        });
        return shifted_by(rest, constant - leverage.dot(rest) / total);
    }
};

/// Throws unless `count` matrices of d x d fit in memory.
inline void require_matrices(double count, Index d) {
    require_memory(count * 8 * square(static_cast<double>(d)), "repairing this matrix");
}

/// Overwrites g with the solution's X, scaled to the diagonal 1 - ridge, plus ridge I. Scaling
/// keeps X semidefinite, so the result is valid however far the solver got; it also undoes any
/// weights. A root of the positive part is scaled to match.
inline void assemble_correlation(Matrix& g, DualSolution& solution, double ridge) {
    Matrix& root = solution.root;
    const Vector squares = diagonal_of_product<double>(root, {}, root);
    const Vector scale = vector_of(g.rows(), [&](Index i) {
        const double diagonal =
            squares[i] + (solution.from_negative_part ? g(i, i) + solution.y[i] : 0);
        return diagonal > 0 ? std::sqrt((1 - ridge) / diagonal) : 0;
    });
    parallel_entries(root, [&](Index i, Index j) { root(i, j) *= scale[i]; });
    if (solution.from_negative_part) scale_symmetric(g, scale);
    blas::syrk(blas::Op::plain, root, g, 1, solution.from_negative_part ? 1 : 0);
    for_each_below_diagonal(
        g.rows(), [&](Index i, Index j) { g(i, j) = g(j, i) = std::clamp(g(i, j), -1.0, 1.0); });
    set_diagonal(g, 1);
}

}  // namespace corvec::detail
