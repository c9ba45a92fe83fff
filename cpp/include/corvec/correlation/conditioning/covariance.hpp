// Solving with the covariance of some latent scores, dense or of factors, on the calling thread.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "corvec/core/blas.hpp"
#include "corvec/core/cholesky.hpp"

namespace corvec::detail {

/// A score whose variance, given others, is under this is fixed by them. The sampler's factor of a
/// singular matrix stops at the same level.
inline constexpr double least_variance = 1e-9;

/// Turns column j of the symmetric a, on and below the diagonal, into its Cholesky factor's. The
/// columns before it must be so already.
inline void eliminate_column(View<double> a, Index j, Vector& work) {
    const View<double> column = a.block(j, j, a.rows() - j, 1);
    for (Index k = 0; k < j; ++k) work[k] = a(j, k);
    blas::add_product(a.block(j, 0, a.rows() - j, j), work.data(), -1, column);
    column[0] = std::max(column[0], least_variance);
    scale(column, 1 / std::sqrt(column[0]));
    if (j % 64 == 63) checkpoint();
}

/// Turns the lower triangle of the symmetric a into its Cholesky factor.
inline void eliminate(View<double> a) {
    Vector work(a.rows());
    for (Index j = 0; j < a.rows(); ++j) eliminate_column(a, j, work);
}

/// A pivot this much smaller than the largest on offer would magnify rounding, and hide the rank.
inline constexpr double least_pivot_share = 1e-2;

/// Eliminates as many of the first `count` variables as are not fixed by the rest of them, and
/// returns those in their order. They move to the first rows and columns; `fixed` gets the others.
inline std::vector<Index> eliminate_independent(View<double> a, Index count,
                                                std::vector<Index>& fixed) {
    std::vector<Index> order(count);
    std::iota(order.begin(), order.end(), 0);
    Vector variances = vector_of(count, [&](Index i) { return a(i, i); });
    Vector work(count);
    Index rank = 0;
    for (; rank < count; ++rank) {
        const double largest = max_of(count - rank, [&](Index i) { return variances[rank + i]; });
        if (largest < least_variance) break;
        // The earliest that will do, so that of two copies it is always the same one.
        Index pivot = -1;
        for (Index i = rank; i < count; ++i) {
            if (variances[i] >= std::max(least_pivot_share * largest, least_variance) &&
                (pivot < 0 || order[i] < order[pivot]))
                pivot = i;
        }
        if (pivot != rank) {
            std::swap(order[rank], order[pivot]);
            std::swap(variances[rank], variances[pivot]);
            std::swap_ranges(&a(0, rank), &a(0, rank) + a.rows(), &a(0, pivot));
            for (Index j = 0; j < a.cols(); ++j) std::swap(a(rank, j), a(pivot, j));
        }
        eliminate_column(a, rank, work);
        for (Index i = rank + 1; i < count; ++i) variances[i] -= square(a(i, rank));
    }
    fixed.assign(order.begin() + rank, order.end());
    order.resize(rank);
    return order;
}

/// x = inverse(l) x, for the lower triangle of l.
inline void solve_lower(View<const double> l, View<double> x) {
    for (Index j = 0; j < x.rows(); ++j) {
        const double value = x[j] /= l(j, j);
        for (Index i = j + 1; i < x.rows(); ++i) x[i] -= value * l(i, j);
    }
}

/// x = inverse(l)' x.
inline void solve_upper(View<const double> l, View<double> x) {
    for (Index j = x.rows() - 1; j >= 0; --j) {
        const Index below = x.rows() - j - 1;
        x[j] =
            (x[j] - blas::dot(l.block(j + 1, j, below, 1), x.middleRows(j + 1, below))) / l(j, j);
    }
}

/// x = inverse(l l') x.
inline void solve_both(View<const double> l, View<double> x) {
    solve_lower(l, x);
    solve_upper(l, x);
}

/// The inverse of the lower triangle of l.
inline Matrix lower_inverse(View<const double> l) {
    Matrix inverse = Matrix::Zero(l.cols(), l.cols());
    for (Index j = 0; j < l.cols(); ++j) {
        const Index size = l.cols() - j;
        inverse(j, j) = 1;
        solve_lower(l.block(j, j, size, size), View(inverse).block(j, j, size, 1));
    }
    return inverse;
}

/// The length of x, whose squares may overflow.
inline double length_of(View<const double> x) {
    const double unit = std::max(blas::peak(x), 1.0);
    return unit * std::sqrt(sum_of(x.rows(), [&](Index i) { return square(x[i] / unit); }));
}

inline Matrix serial_product(View<const double> a, View<const double> b) {
    Matrix c(a.rows(), b.cols());
    blas::serial_product(a, b, c);
    return c;
}

/// The Cholesky factor of I + L inverse(diag(own)) L', the precision of the factors given the
/// values.
inline Matrix factor_precision_root(View<const double> loadings, const Vector& own) {
    Matrix sum =
        serial_product(matrix_of(loadings.rows(), loadings.cols(),
                                 [&](Index k, Index j) { return loadings(k, j) / own[j]; }),
                       transposed(loadings));
    for (Index k = 0; k < sum.rows(); ++k) sum(k, k) += 1;
    eliminate(sum);
    return sum;
}

/// The mean of the factors given the values.
inline Vector factor_mean(View<const double> loadings, const Vector& own, const Matrix& root,
                          const Vector& values) {
    Vector mean = Vector::Zero(loadings.rows());
    blas::add_product(loadings,
                      vector_of(own.size(), [&](Index j) { return values[j] / own[j]; }).data(), 1,
                      mean);
    solve_both(root, mean);
    return mean;
}

struct Covariance {
    Matrix entries;  ///< m x m; or, with `own`, the k x m loadings L of L'L + diag(own)
    std::optional<Vector> own{};

    Index size() const { return entries.cols(); }

    double variance(Index i) const {
        return own ? blas::dot(View(entries).col(i), View(entries).col(i)) + (*own)[i]
                   : entries(i, i);
    }

    Covariance part(const std::vector<Index>& kept) const {
        const Index m = std::ssize(kept);
        if (!own)
            return {matrix_of(m, m, [&](Index i, Index j) { return entries(kept[i], kept[j]); })};
        return {columns_at(entries, kept), vector_of(m, [&](Index i) { return (*own)[kept[i]]; })};
    }

    Vector times(const Vector& x) const {
        Vector sum = Vector::Zero(entries.rows());
        blas::add_product(entries, x.data(), 1, sum);
        if (!own) return sum;
        return vector_of(size(), [&](Index i) {
            return blas::dot(View(entries).col(i), sum) + (*own)[i] * x[i];
        });
    }

    /// inverse(this + diag(noise)) x.
    Vector solve(const Vector& noise, Vector x) const {
        if (own) {
            const Vector total = vector_of(
                size(), [&](Index i) { return std::max((*own)[i] + noise[i], least_variance); });
            const Vector mean =
                factor_mean(entries, total, factor_precision_root(entries, total), x);
            return vector_of(size(), [&](Index i) {
                return (x[i] - blas::dot(View(entries).col(i), mean)) / total[i];
            });
        }
        Matrix root = entries;
        for (Index i = 0; i < size(); ++i) root(i, i) += noise[i];
        eliminate(root);
        solve_both(root, x);
        return x;
    }
};

}  // namespace corvec::detail
