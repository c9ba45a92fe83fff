// Passes over the arrays and spectra of a repair, with results that no thread count changes.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "corvec/core/blas.hpp"
#include "corvec/core/parallel.hpp"
#include "corvec/core/types.hpp"

namespace corvec::detail {

/// Items of `length` entries each that make a task worth a thread. Tasks are long, because
/// OpenMP's workers spin for milliseconds after each pass, in the way of the BLAS call that
/// follows.
inline Index items_per_task(Index length) {
    return 1 + (Index{1} << 23) / std::max<Index>(length, 1);
}

/// Calls `body(j)` for each column of `array`, in parallel.
template <class Array, class Body>
void parallel_columns(const Array& array, const Body& body) {
    parallel_blocks(array.cols(), items_per_task(array.rows()), [&](Index first, Index size) {
        for (Index j = first; j < first + size; ++j) body(j);
    });
}

/// Calls `body(i, j)` for each entry of `array`, in parallel.
template <class Array, class Body>
void parallel_entries(const Array& array, const Body& body) {
    const Index rows = array.rows();
    parallel_columns(array, [&](Index j) {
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
    parallel_columns(source, [&, out = View(copy)](Index j) {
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
    parallel_columns(matrix, [&](Index j) { largest[j] = blas::peak(View(matrix).col(j)); });
    return largest.maxCoeff();
}

/// Multiplies the rows and the columns of `matrix` by `scale`.
inline void scale_symmetric(Matrix& matrix, const Vector& scale) {
    parallel_entries(matrix, [&](Index i, Index j) { matrix(i, j) *= scale[j] * scale[i]; });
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

/// All the entries of a matrix as one column, and a copy of them.
inline View<const double> flat(const Matrix& matrix) {
    return {matrix.data(), matrix.size(), 1, matrix.size()};
}
inline Vector entries_of(const Matrix& matrix) {
    return vector_of(matrix.size(), [&](Index k) { return flat(matrix)[k]; });
}

/// The matrix with these entries, down its columns.
template <class Entries>
auto reshaped(Entries& entries, Index rows, Index cols) {
    return View(entries.data(), rows, cols, rows);
}

inline Index count_above(const Vector& values, double level) {
    return std::count_if(values.data(), values.data() + values.size(),
                         [&](double value) { return value > level; });
}

/// How many eigenvalues are positive by more than rounding.
inline Index count_positive(const Vector& values, double precision = epsilon) {
    return count_above(values, 16 * precision * blas::peak(values));
}

/// The s at which the positive parts of `values` + s add up to `trace`. Michelot's method solves
/// for the values that are still positive, until no more drop out.
inline double shift_to_trace(const Vector& values, double trace) {
    double shift = infinity;
    for (Index count = values.size(), before = count + 1; count > 0 && count < before;) {
        const auto kept = [&](Index k) { return values[k] > -shift ? values[k] : 0; };
        shift = (trace - sum_of(values.size(), kept)) / static_cast<double>(count);
        before = std::exchange(count, count_above(values, -shift));
    }
    return shift;
}

}  // namespace corvec::detail
