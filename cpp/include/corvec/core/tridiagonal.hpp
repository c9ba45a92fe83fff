// Eigenvalues and eigenvectors of a symmetric tridiagonal matrix, by divide and conquer.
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
        return (z_.array() / ((poles_.array() - origins_[j]) - offsets_[j])).matrix().normalized();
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

inline std::vector<Index> ascending_order(const Eigen::Ref<const Vector>& values) {
    std::vector<Index> order(values.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](Index i) { return values[i]; });
    return order;
}

template <class Scalar>
void rotate_columns(blas::Out<Scalar> q, Index i, Index j, double cosine, double sine) {
    const VectorOf<Scalar> before = q.col(i);
    q.col(i) = Scalar(cosine) * before - Scalar(sine) * q.col(j);
    q.col(j) = Scalar(sine) * before + Scalar(cosine) * q.col(j);
}

/// Returns the columns of q that the update rho z z' changes, by ascending value. The others have
/// a negligible z, or are rotated with a neighbour of nearly equal value until they do.
template <class Scalar>
std::vector<Index> deflate(Eigen::Ref<Vector> values, blas::Out<Scalar> q, double rho, Vector& z) {
    constexpr Index fewest = 3;  // laed4 reports its roots differently below this size
    const double negligible = std::is_same_v<Scalar, float> ? 1e-10 : 2 * epsilon;
    const double tolerance = negligible * std::max(values.cwiseAbs().maxCoeff(), rho);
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
void merge_halves(Eigen::Ref<Vector> values, blas::Out<Scalar> q, Index split, double coupling) {
    const Index d = values.size();
    const double rho = 2 * std::abs(coupling);
    Vector z =
        (q.row(split - 1) + Scalar(coupling < 0 ? -1 : 1) * q.row(split)).template cast<double>() /
        std::sqrt(2.0);
    const std::vector<Index> active = deflate<Scalar>(values, q, rho, z);
    const Index count = std::ssize(active);
    if (count == 0) return;
    const SecularEquation equation(values(active), rho, z(active));
    for (Index j = 0; j < count; ++j) values[active[j]] = equation.root(j);

    // Most columns are zero in one half, so each half multiplies only those that reach it.
    for (auto half : {q.topRows(split), q.bottomRows(d - split)}) {
        std::vector<Index> reaching;
        auto old = allocate<MatrixOf<Scalar>>(half.rows(), count);
        for (Index j = 0; j < count; ++j) {
            if (half.col(active[j]).isZero(0)) continue;
            old.col(std::ssize(reaching)) = half.col(active[j]);
            reaching.push_back(j);
        }
        constexpr Index width = 1024;
        for (Index first = 0; first < count; first += width) {
            MatrixOf<Scalar> mixing(std::ssize(reaching), std::min(width, count - first));
            for (Index j = 0; j < mixing.cols(); ++j) {
                mixing.col(j) = equation.vector(first + j)(reaching).template cast<Scalar>();
            }
            const auto mixed = blas::product<Scalar>(blas::Op::plain, old.leftCols(mixing.rows()),
                                                     blas::Op::plain, mixing);
            for (Index j = 0; j < mixed.cols(); ++j) half.col(active[first + j]) = mixed.col(j);
        }
    }
}

/// In double precision whatever the Scalar. sstedc drops terms below 1e-6 of the largest
/// eigenvalue, which would be the main error of the small ones.
template <class Scalar>
void solve_leaf(Eigen::Ref<Vector> diagonal, const Scalar* subdiagonal, blas::Out<Scalar> q) {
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
    q = vectors.unaryExpr([](double x) { return Scalar(std::abs(x) < 1e-18 ? 0 : x); });
}

/// Replaces the diagonal by the eigenvalues, in no particular order, and fills the zero matrix q
/// with the eigenvectors. Matrices up to the size `leaf` go to LAPACK whole.
template <class Scalar>
void solve_tridiagonal(Eigen::Ref<Vector> diagonal, const Scalar* subdiagonal, blas::Out<Scalar> q,
                       Index leaf = 1500) {
    const Index d = diagonal.size();
    if (d <= leaf) {
        solve_leaf<Scalar>(diagonal, subdiagonal, q);
        checkpoint();
        return;
    }
    const Index split = d / 2;
    const Index rest = d - split;
    const double coupling = subdiagonal[split - 1];
    diagonal.segment(split - 1, 2).array() -= std::abs(coupling);
    solve_tridiagonal<Scalar>(diagonal.head(split), subdiagonal, q.topLeftCorner(split, split),
                              leaf);
    solve_tridiagonal<Scalar>(diagonal.tail(rest), subdiagonal + split,
                              q.bottomRightCorner(rest, rest), leaf);
    merge_halves<Scalar>(diagonal, q, split, coupling);
}

#endif

}  // namespace corvec::detail
