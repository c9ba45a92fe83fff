// The projection A+ of a symmetric matrix A on the semidefinite cone, and its derivative.
//
// Both are worked out on the smaller of A's two eigenspaces: the side, with eigenvectors S and
// eigenvalues of magnitude s. The other has O and t.
//
// The part of A on that side changes in the direction H by the symmetric part of
//
//     (H S + O (Gamma o O'H S)) S',    Gamma(i, j) = (s(j) - t(i)) / (s(j) + t(i)).
//
// If the side is the negative one, A+ changes by H less that. `o` multiplies entry by entry.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "corvec/core/blas.hpp"
#include "corvec/core/eigensystem.hpp"
#include "corvec/repair/array_passes.hpp"

namespace corvec::detail {

template <class Scalar>
class ConeProjection {
public:
    using Array = MatrixOf<Scalar>;

    explicit ConeProjection(Eigensystem<Scalar> eigen)
        : eigen_(std::move(eigen)), rank_(count_positive(eigen_.values())) {}

    [[nodiscard]] const Vector& values() const { return eigen_.values(); }
    [[nodiscard]] bool side_is_negative() const { return 2 * rank_ > eigen_.size(); }
    [[nodiscard]] double positive_squares() const { return part_values(false).squaredNorm(); }
    [[nodiscard]] double negative_squares() const { return part_values(true).squaredNorm(); }

    /// The rounding error of an eigenvalue.
    [[nodiscard]] double rounding() const {
        return std::numeric_limits<Scalar>::epsilon() * blas::peak(values());
    }

    /// The magnitudes of the eigenvalues of the negative or the positive part, and their vectors.
    [[nodiscard]] Vector part_values(bool negative) const {
        const Index split = eigen_.size() - rank_;
        return vector_of(negative ? split : rank_,
                         [&](Index i) { return std::abs(values()[negative ? i : split + i]); });
    }
    View<const Scalar> part_vectors(bool negative) {
        return negative ? eigen_.lowest(eigen_.size() - rank_) : eigen_.highest(rank_);
    }

    /// A+ = root root' for the positive part, and A + root root' for the negative one.
    Matrix root(bool negative) {
        return copy_as<double, Scalar>(part_vectors(negative), roots_of(part_values(negative)));
    }

    View<const Scalar> vectors() { return eigen_.vectors(); }
    View<const Scalar> side() { return part_vectors(side_is_negative()); }

    /// x + O (Gamma o O'x), for x = H S.
    Array derivative_factor(Array x) {
        const bool negative = side_is_negative();
        const auto other = part_vectors(!negative);
        const VectorOf<Scalar> own_values = magnitudes(negative);
        const VectorOf<Scalar> other_values = magnitudes(!negative);
        Array inner = blas::product<Scalar>(blas::Op::transposed, other, blas::Op::plain, x);
        parallel_entries(
            inner, [&](Index i, Index j) { inner(i, j) *= gamma(own_values[j], other_values[i]); });
        blas::gemm<Scalar>(blas::Op::plain, other, blas::Op::plain, inner, x, 1, 1);
        return x;
    }

    /// 1 + (O o O) Gamma. Times (S o S)', it gives each entry's effect on itself. It only
    /// preconditions, so Gamma is interpolated between a few magnitudes, each 1 / e of the last.
    Array squared_factor() {
        constexpr Index count = 24;
        const bool negative = side_is_negative();
        const auto other = part_vectors(!negative);
        const VectorOf<Scalar> own_values = magnitudes(negative);
        const Vector other_values = part_values(!negative);
        const double largest = blas::peak(values());
        Array squares(eigen_.size(), count);
        fill(View(squares), 0);
        for (Index i = 0; i < other.cols(); ++i) {
            const double place = std::min(count - 1.0, std::log(largest / other_values[i]));
            const Index node = std::min(static_cast<Index>(place), count - 2);
            const auto share = Scalar(place - static_cast<double>(node));
            for (Index row = 0; row < other.rows(); ++row) {
                squares(row, node) += (1 - share) * square(other(row, i));
                squares(row, node + 1) += share * square(other(row, i));
            }
        }
        VectorOf<Scalar> nodes(count);
        for (Index node = 0; node < count; ++node) nodes[node] = Scalar(largest * std::exp(-node));
        const Array gammas = matrix_of<Scalar>(count, own_values.size(), [&](Index i, Index j) {
            return gamma(own_values[j], nodes[i]);
        });
        Array factor = blas::product<Scalar>(blas::Op::plain, squares, blas::Op::plain, gammas);
        for_each_entry(factor, [&](Index i, Index j) { factor(i, j) += 1; });
        return factor;
    }

private:
    /// A part's values in the precision of Scalar, and never 0.
    VectorOf<Scalar> magnitudes(bool negative) const {
        const Vector part = part_values(negative);
        return vector_of<Scalar>(part.size(), [&](Index i) {
            return std::max(Scalar(part[i]), std::numeric_limits<Scalar>::min());
        });
    }

    static Scalar gamma(Scalar own, Scalar other) { return (own - other) / (own + other); }

    Eigensystem<Scalar> eigen_;
    Index rank_;
};

}  // namespace corvec::detail
