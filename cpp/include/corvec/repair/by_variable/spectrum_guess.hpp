// Guessing from principal submatrices whether one eigenspace of the answer is small.
//
// It looks at ever larger submatrices of evenly spaced variables. The rank of their repair levels
// off at about n for a matrix from n observations. A count of negative eigenvalues that levels off
// suggests the opposite shape. Either is a guess, which its solver verifies.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <utility>
#include <vector>

#include "corvec/core/cholesky.hpp"
#include "corvec/core/eigensystem.hpp"
#include "corvec/core/random.hpp"
#include "corvec/repair/array_passes.hpp"

namespace corvec::detail {

/// `count` columns of normals with about unit length, the same on every run. Columns with another
/// `first` number are independent of them.
template <class Scalar>
MatrixOf<Scalar> random_columns(Index d, Index first, Index count) {
    Matrix columns(d, count);
    fill_normals(Seed(0x636f72766563), Substream::random_matrix, first * d, columns.size(),
                 columns.data());
    return copy_as<Scalar, double>(columns, Vector::Constant(count, 1 / std::sqrt(d)));
}

/// Which eigenspace of the answer looks small, and a first guess at it.
struct SpectrumGuess {
    enum class Shape : std::uint8_t { general, low_rank, few_negative };
    Shape shape = Shape::general;
    Matrix basis;
    /// For a low rank: how far below zero the other eigenvalues typically lie.
    double depth = 0;
};

/// Extends the leading `rank` eigenvectors of g(rows, rows) to all rows, as Nystrom's method does.
/// g is taken to be about a matrix of that rank less `depth` I.
template <class Scalar>
Matrix extend_eigenvectors(const Matrix& g, const std::vector<Index>& rows,
                           Eigensystem<Scalar>& eigen, Index rank, double depth) {
    auto columns = allocate<MatrixOf<Scalar>>(g.rows(), eigen.size());
    parallel_columns(columns, [&](Index j) {
        for (Index i = 0; i < g.rows(); ++i) columns(i, j) = Scalar(g(i, rows[j]));
        columns(rows[j], j) += Scalar(depth);
    });
    auto basis =
        blas::product<Scalar>(blas::Op::plain, columns, blas::Op::plain, eigen.highest(rank));
    columns = MatrixOf<Scalar>();
    return copy_as<double, Scalar>(basis, vector_of(rank, [&](Index j) {
                                       return 1 / blas::norm<Scalar>(View(basis).col(j));
                                   }));
}

/// A rank above `most_rank` is of no interest.
template <class Scalar>
SpectrumGuess guess_spectrum(const Matrix& g, bool clip, Index most_rank) {
    constexpr Index smallest_worth_guessing = 400;  // below it, the full spectrum is cheap
    constexpr double growth = 1.5;                  // from one size to the next
    constexpr double levelled_growth = 1.25;  // a rank that grows no more than this has levelled
    constexpr Index size_per_negative = 50;   // with more negative ones, Davidson's basis overflows
    constexpr double precision = std::numeric_limits<Scalar>::epsilon();
    const Index d = g.rows();
    if (d < smallest_worth_guessing) return {};
    std::vector<Index> sizes{d / 2};
    while (sizes.back() > std::max<Index>(40, d / 64))
        sizes.push_back(static_cast<Index>(sizes.back() / growth));
    std::ranges::reverse(sizes);

    Index rank = 0;
    Index negatives = 0;
    for (const Index size : sizes) {
        const bool last = size == sizes.back();
        // Neither count falls as the submatrix grows.
        if (rank > most_rank && size_per_negative * negatives > sizes.back()) break;
        const Index rank_before = std::exchange(rank, size);
        const Index negatives_before = std::exchange(negatives, 0);
        std::vector<Index> rows(size);
        for (Index i = 0; i < size; ++i) rows[i] = i * d / size;
        MatrixOf<Scalar> part =
            matrix_of<Scalar>(size, size, [&](Index i, Index j) { return g(rows[i], rows[j]); });
        if (MatrixOf<Scalar> factor = part; cholesky_in_place<Scalar>(factor)) {
            if (last) return {SpectrumGuess::Shape::few_negative, Matrix(d, 0)};
            continue;
        }

        Eigensystem<Scalar> eigen(std::move(part));
        const Vector& values = eigen.values();
        negatives = size - count_positive(values, precision);
        if (size_per_negative * negatives <= size && (last || negatives == negatives_before)) {
            Matrix basis = Matrix::Zero(d, negatives);
            const auto lowest = eigen.lowest(negatives);
            for_each_entry(lowest, [&](Index i, Index j) { basis(rows[i], j) = lowest(i, j); });
            return {SpectrumGuess::Shape::few_negative, std::move(basis)};
        }
        const double shift = clip ? 0 : shift_to_trace(values, sum_of(size, [&](Index i) {
                                                           return g(rows[i], rows[i]);
                                                       }));
        rank = count_positive(shifted_by(values, shift), precision);
        const bool levelled = rank <= levelled_growth * rank_before;
        // A wider margin gives a better start, which is worth another look while looks are cheap.
        const Index most_percent = 6 * size <= d ? 55 : 70;
        if (rank > 0 && levelled && 100 * rank <= most_percent * size) {
            const double depth = std::max(-values[(size - rank) / 2], 0.0);
            return {SpectrumGuess::Shape::low_rank,
                    extend_eigenvectors(g, rows, eigen, rank, depth), depth};
        }
    }
    return {};
}

}  // namespace corvec::detail
