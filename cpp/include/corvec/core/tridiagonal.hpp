// Eigenvalues and eigenvectors of a symmetric tridiagonal matrix, by Cuppen's divide and conquer.
//
// Cutting one entry beside the diagonal leaves T = diag(T1, T2) + rho v v'. In the eigenbasis of
// the two halves that is diag(p) + rho z z', whose eigenvalues are the roots x of the secular
// equation 1 + rho sum(z(i)^2 / (p(i) - x)) = 0, with eigenvectors z(i) / (p(i) - x).
//
// LAPACK's stedc solves the leaves. The large merges are done here, since one call of stedc would
// run for minutes with no way to cancel it, and would find all its secular roots on one thread.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <type_traits>
#include <vector>

#include "corvec/core/blas.hpp"
#include "corvec/core/error.hpp"
#include "corvec/core/lapack.hpp"
#include "corvec/core/parallel.hpp"
#include "corvec/core/types.hpp"

namespace corvec::detail {

#if CORVEC_HAS_LAPACK

/// LAPACK solves a matrix of up to this size within a second, which Ctrl-C can wait for.
inline constexpr Index largest_tridiagonal_leaf = 1500;

inline void check_eigensolver(int info) {
    if (info != 0) throw NumericalError("the eigendecomposition did not converge");
}

/// The eigensystem of diag(poles) + rho z z', for rho > 0, distinct ascending poles and no zero in
/// z. The vectors are those of the z for which the computed roots are exact, which keeps them
/// orthogonal (Gu and Eisenstat).
class SecularEquation {
public:
    SecularEquation(Vector poles, double rho, const Vector& z)
        : poles_(std::move(poles)), origins_(z.size()), offsets_(z.size()), z_(z.size()) {
        constexpr Index block = 128;
        const Index size = z.size();
        parallel_blocks(size, block, [&](Index first, Index count) {
            Vector gaps(size);
            for (Index j = first; j < first + count; ++j) find_root(j, rho, z, gaps);
        });
        parallel_blocks(size, block, [&](Index first, Index count) {
            for (Index i = first; i < first + count; ++i) {
                double product = gap(i, i);
                for (Index j = 0; j < size; ++j) {
                    if (j != i) product *= gap(i, j) / (poles_[i] - poles_[j]);
                }
                z_[i] = std::copysign(std::sqrt(std::abs(product)), z[i]);
            }
        });
    }

    [[nodiscard]] double root(Index j) const { return origins_[j] + offsets_[j]; }

    [[nodiscard]] Vector vector(Index j) const {
        Vector result = vector_of(z_.size(), [&](Index i) { return z_[i] / gap(i, j); });
        result /= result.norm();
        return result;
    }

private:
    /// Pole i less root j. A root is kept as an offset from its nearest pole, so nothing cancels.
    [[nodiscard]] double gap(Index i, Index j) const {
        return (poles_[i] - origins_[j]) - offsets_[j];
    }

    void find_root(Index j, double rho, const Vector& z, Vector& gaps) {
        const Index size = z.size();
        double value = 0;
        int info = 0;
        lapack::call<double>(lapack::routines().laed4, size, j + 1, poles_.data(), z.data(),
                             gaps.data(), rho, &value, &info);
        check_eigensolver(info);
        const Index nearest = j + 1 < size && std::abs(gaps[j + 1]) < std::abs(gaps[j]) ? j + 1 : j;
        origins_[j] = poles_[nearest];
        offsets_[j] = -gaps[nearest];
    }

    Vector poles_;
    Vector origins_;
    Vector offsets_;
    Vector z_;
};

inline std::vector<Index> ascending_order(View<double> values) {
    std::vector<Index> order(values.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](Index i) { return values[i]; });
    return order;
}

template <class Scalar>
void rotate_columns(blas::Out<Scalar> q, Index i, Index j, double cosine, double sine) {
    for (Index k = 0; k < q.rows(); ++k) {
        const Scalar before = q(k, i);
        q(k, i) = Scalar(cosine) * before - Scalar(sine) * q(k, j);
        q(k, j) = Scalar(sine) * before + Scalar(cosine) * q(k, j);
    }
}

/// Returns the columns of q that the update rho z z' changes, by ascending value. The others have
/// a negligible z, or are rotated with a neighbour of nearly equal value until they do.
template <class Scalar>
std::vector<Index> deflate(View<double> values, blas::Out<Scalar> q, double rho, Vector& z) {
    constexpr Index fewest = 3;  // laed4 reports its roots differently below this size
    // Relative to the largest eigenvalue. For floats it is far below their rounding, so that the
    // small eigenvalues keep their digits.
    const double negligible = std::is_same_v<Scalar, float> ? 1e-10 : 2 * epsilon;
    const double tolerance = negligible * std::max(blas::peak(values), rho);
    std::vector<Index> active;
    for (const Index j : ascending_order(values)) {
        if (rho * std::abs(z[j]) <= tolerance) continue;
        if (!active.empty()) {
            const Index i = active.back();
            const double length = std::hypot(z[i], z[j]);
            const double cosine = z[j] / length;
            const double sine = z[i] / length;
            const double gap = values[j] - values[i];
            if (std::abs(gap * cosine * sine) <= tolerance) {
                rotate_columns<Scalar>(q, i, j, cosine, sine);
                values[i] += sine * sine * gap;
                values[j] -= sine * sine * gap;
                z[j] = length;
                active.pop_back();
            }
        }
        active.push_back(j);
    }
    if (std::ssize(active) >= fewest) return active;
    // One or two columns are left: add their update now, and let one rotation diagonalise it.
    for (const Index j : active) values[j] += rho * square(z[j]);
    if (active.size() == 2) {
        const Index i = active[0];
        const Index j = active[1];
        const double coupling = rho * z[i] * z[j];
        const double angle = std::atan2(2 * coupling, values[j] - values[i]) / 2;
        const double middle = (values[i] + values[j]) / 2;
        const double radius = std::hypot(values[j] - middle, coupling);
        rotate_columns<Scalar>(q, i, j, std::cos(angle), std::sin(angle));
        values[i] = middle - radius;
        values[j] = middle + radius;
    }
    return {};
}

/// Given the eigensystems of two diagonal blocks, the first of size `split`, finds that of the
/// whole, in no particular order. The blocks lack |coupling| in the corners where they meet.
template <class Scalar>
void merge_halves(View<double> values, blas::Out<Scalar> q, Index split, double coupling) {
    const Index d = values.size();
    const double rho = 2 * std::abs(coupling);
    const Scalar sign = coupling < 0 ? -1 : 1;
    Vector z = vector_of(
        d, [&](Index j) { return (q(split - 1, j) + sign * q(split, j)) / std::sqrt(2.0); });
    const std::vector<Index> active = deflate<Scalar>(values, q, rho, z);
    const Index count = std::ssize(active);
    if (count == 0) return;
    const SecularEquation equation(vector_of(count, [&](Index j) { return values[active[j]]; }),
                                   rho, vector_of(count, [&](Index j) { return z[active[j]]; }));
    for (Index j = 0; j < count; ++j) values[active[j]] = equation.root(j);

    // Most columns are zero in one half, so each half multiplies only those that reach it.
    for (const auto half : {q.middleRows(0, split), q.middleRows(split, d - split)}) {
        std::vector<Index> reaching;
        auto old = allocate<MatrixOf<Scalar>>(half.rows(), count);
        for (Index j = 0; j < count; ++j) {
            if (blas::peak<Scalar>(half.col(active[j])) == 0) continue;
            copy(half.col(active[j]), View(old).col(std::ssize(reaching)));
            reaching.push_back(j);
        }
        constexpr Index width = 1024;
        for (Index first = 0; first < count; first += width) {
            MatrixOf<Scalar> mixing(std::ssize(reaching), std::min(width, count - first));
            for (Index j = 0; j < mixing.cols(); ++j) {
                const Vector vector = equation.vector(first + j);
                for (Index i = 0; i < mixing.rows(); ++i)
                    mixing(i, j) = Scalar(vector[reaching[i]]);
            }
            const auto mixed = blas::product<Scalar>(
                blas::Op::plain, View(old).leftCols(mixing.rows()), blas::Op::plain, mixing);
            for (Index j = 0; j < mixed.cols(); ++j)
                copy(View(mixed).col(j), half.col(active[first + j]));
        }
    }
}

/// In double precision whatever the Scalar. sstedc drops terms below 1e-6 of the largest
/// eigenvalue, which would be the main error of the small ones.
template <class Scalar>
void solve_leaf(View<double> diagonal, const Scalar* subdiagonal, blas::Out<Scalar> q) {
    const Index d = diagonal.size();
    std::vector<double> below(subdiagonal, subdiagonal + d - 1);
    Matrix vectors(d, d);
    Vector work(1 + 4 * d + d * d);
    std::vector<int> integers(3 + 5 * d);
    int info = 0;
    lapack::call<double>(lapack::routines().stedc, 'I', d, diagonal.data(), below.data(),
                         vectors.data(), d, work.data(), work.size(), integers.data(),
                         std::ssize(integers), &info);
    check_eigensolver(info);
    // Products of tinier entries would be subnormal floats, which are slow.
    constexpr double least_entry = 1e-18;
    for_each_entry(q, [&](Index i, Index j) {
        q(i, j) = Scalar(std::abs(vectors(i, j)) < least_entry ? 0 : vectors(i, j));
    });
}

/// Replaces the diagonal by the eigenvalues, in no particular order, and fills the zero matrix q
/// with the eigenvectors. Matrices up to the size `leaf` go to LAPACK whole.
template <class Scalar>
void solve_tridiagonal(View<double> diagonal, const Scalar* subdiagonal, blas::Out<Scalar> q,
                       Index leaf = largest_tridiagonal_leaf) {
    const Index d = diagonal.size();
    if (d <= leaf) {
        solve_leaf<Scalar>(diagonal, subdiagonal, q);
        checkpoint();
        return;
    }
    const Index split = d / 2;
    const Index rest = d - split;
    const double coupling = subdiagonal[split - 1];
    for (const Index i : {split - 1, split}) diagonal[i] -= std::abs(coupling);
    solve_tridiagonal<Scalar>(diagonal.middleRows(0, split), subdiagonal,
                              q.block(0, 0, split, split), leaf);
    solve_tridiagonal<Scalar>(diagonal.middleRows(split, rest), subdiagonal + split,
                              q.block(split, split, rest, rest), leaf);
    merge_halves<Scalar>(diagonal, q, split, coupling);
}

#endif

}  // namespace corvec::detail
