// The problem that the solvers of this stage share, and the form of their answers.
//
// Taking min_eigenvalue off the diagonal, and scaling rows and columns by the roots of any weights,
// leaves this: find the semidefinite X nearest to G that has G's diagonal, b. The answer is the
// positive part of A = G + diag(y), at the y that minimises the convex dual function
//
//     theta(y) = |A+|^2 / 2 - b'y,    whose gradient, the excess, is diag(A+) - b.
//
// Clipping is the same with y held at 0.
#pragma once

#include <algorithm>
#include <cmath>

#include "corvec/core/blas.hpp"
#include "corvec/core/parallel.hpp"
#include "corvec/core/symmetric.hpp"
#include "corvec/core/types.hpp"

namespace corvec::detail {

/// Estimates of how far an iterate, once scaled to the right diagonal, is from the optimum.
struct Error {
    double entry = 0;             ///< The largest error of a correlation.
    double squared_norm = 0;      ///< The sum of squared errors.
    double squared_distance = 0;  ///< From G to the optimum; 0 if its accuracy is of no concern.

    /// What an excess on the diagonal causes.
    static Error of_excess(const Vector& excess, const Vector& diagonal) {
        const auto relative = [&](Index i) { return excess[i] / diagonal[i]; };
        return {max_of(excess.size(), [&](Index i) { return std::abs(relative(i)); }),
                diagonal.sum() *
                    sum_of(excess.size(), [&](Index i) { return relative(i) * excess[i]; })};
    }

    /// Whether entries are within `tol`, and the distance within `tol` relative or to rounding.
    /// The distance is stationary at the optimum, so its error is of second order.
    [[nodiscard]] bool within(double tol) const {
        constexpr double safety = 4;
        constexpr double rounding = 1e-12;
        return safety * entry <= tol &&
               (squared_distance == 0 || squared_norm <= tol * squared_distance ||
                entry <= rounding);
    }
};

/// When a solver may stop, and what it may use.
struct Goal {
    double tol = 0;  ///< An answer within this has converged.
    double aim = 0;  ///< Iterate on to this, if rounding allows.
    int max_iterations = 0;
    bool clip = false;
    /// The thread count may change the answer only by rounding, which rules out single precision.
    bool reproducible = false;
};

/// The state that one solver hands to the next, and the answer of the last.
struct Solution {
    Vector y;
    /// X = root root', or, with `from_negative_part`, X = G + diag(y) + root root'.
    Matrix root;
    bool from_negative_part = false;
    int iterations = 0;
    bool converged = false;
};

/// Items of `length` entries each that make a task worth a thread. Tasks are long, because
/// OpenMP's workers spin for milliseconds after each pass, in the way of the BLAS call that
/// follows.
inline Index items_per_task(Index length) {
    return 1 + (Index{1} << 23) / std::max<Index>(length, 1);
}

/// Calls `body(j)` for each column of `array`, in parallel.
template <class Array, class Body>
void for_each_column(const Array& array, const Body& body) {
    parallel_blocks(array.cols(), items_per_task(array.rows()), [&](Index first, Index size) {
        for (Index j = first; j < first + size; ++j) body(j);
    });
}

/// Calls `body(i, j)` for each entry of `array`, in parallel.
template <class Array, class Body>
void for_each_entry_in_parallel(const Array& array, const Body& body) {
    const Index rows = array.rows();
    for_each_column(array, [&](Index j) {
        for (Index i = 0; i < rows; ++i) body(i, j);
    });
}

/// The sums of `term(i, j)` over the columns j of `array`. Rows are shared out among the threads,
/// so the sums do not depend on their number.
template <class Array, class Term>
Vector sum_of_columns(const Array& array, const Term& term) {
    Vector sum = Vector::Zero(array.rows());
    const Index block = std::max<Index>(items_per_task(array.cols()), 512);
    parallel_blocks(array.rows(), block, [&, out = sum.data()](Index first, Index size) {
        for (Index j = 0; j < array.cols(); ++j) {
            for (Index i = first; i < first + size; ++i) out[i] += term(i, j);
        }
    });
    return sum;
}

/// The diagonal of a diag(weights) b'. Empty weights are all 1.
template <class Scalar>
Vector diagonal_of_product(blas::In<Scalar> a, const Vector& weights, blas::In<Scalar> b) {
    const auto own =
        vector_of<Scalar>(a.cols(), [&](Index j) { return weights.size() > 0 ? weights[j] : 1; });
    return sum_of_columns(a, [&](Index i, Index j) { return own[j] * a(i, j) * b(i, j); });
}

/// `source` in the precision of Scalar, with each column multiplied by its `scale` if there is any.
template <class Scalar, class From>
MatrixOf<Scalar> copy_as(blas::In<From> source, const Vector& scale = {}) {
    auto copy = allocate<MatrixOf<Scalar>>(source.rows(), source.cols());
    for_each_column(source, [&, out = View(copy)](Index j) {
        const auto factor = Scalar(scale.size() > 0 ? scale[j] : 1);
        for (Index i = 0; i < out.rows(); ++i) out(i, j) = Scalar(source(i, j)) * factor;
    });
    return copy;
}

template <class Scalar>
MatrixOf<Scalar> side_by_side(blas::In<Scalar> left, blas::In<Scalar> right) {
    auto both = allocate<MatrixOf<Scalar>>(left.rows(), left.cols() + right.cols());
    copy(left, View(both).leftCols(left.cols()));
    copy(right, View(both).rightCols(right.cols()));
    return both;
}

inline double largest_magnitude(const Matrix& matrix) {
    Vector largest(matrix.cols());
    for_each_column(matrix, [&](Index j) { largest[j] = blas::peak(View(matrix).col(j)); });
    return largest.maxCoeff();
}

/// Multiplies the rows and the columns of `matrix` by `scale`.
inline void scale_symmetric(Matrix& matrix, const Vector& scale) {
    for_each_entry_in_parallel(matrix,
                               [&](Index i, Index j) { matrix(i, j) *= scale[j] * scale[i]; });
}

/// `count` entries from `first` on.
inline Vector part_of(const Vector& values, Index first, Index count) {
    return vector_of(count, [&](Index i) { return values[first + i]; });
}

inline Vector roots_of(const Vector& values) {
    return vector_of(values.size(), [&](Index i) { return std::sqrt(std::abs(values[i])); });
}

inline Vector shifted_by(const Vector& values, double amount) {
    return vector_of(values.size(), [&](Index i) { return values[i] + amount; });
}

inline double mean_of(const Vector& values) {
    return values.sum() / static_cast<double>(values.size());
}

/// The s at which the positive parts of `values` + s, which ascend, add up to `trace`. Adding s to
/// all of y minimises theta along that direction, and leaves the eigenvectors as they are.
inline double shift_to_trace(const Vector& values, double trace) {
    double shift = infinity;
    double sum = 0;
    for (Index count = 1; count <= values.size(); ++count) {
        sum += values[values.size() - count];
        shift = std::min(shift, (trace - sum) / static_cast<double>(count));
    }
    return shift;
}

inline Index count_above(const Vector& values, double level) {
    return std::count_if(values.data(), values.data() + values.size(),
                         [&](double value) { return value > level; });
}

/// How many eigenvalues are positive by more than rounding.
inline Index count_positive(const Vector& values, double precision = epsilon) {
    return count_above(values, 16 * precision * blas::peak(values));
}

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

}  // namespace corvec::detail
