// Solving with the covariance of some latent scores, dense or of factors, on the calling thread.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "corvec/core/blas.hpp"
#include "corvec/core/cholesky.hpp"

namespace corvec::detail {

/// A variance is never taken as less than this, which lets a singular matrix be solved with.
inline constexpr double least_variance = 1e-8;

/// Turns the first `count` columns of the symmetric a, on and below the diagonal, into its Cholesky
/// factor's.
inline void eliminate(View<double> a, Index count) {
    Vector earlier(count);
    for (Index j = 0; j < count; ++j) {
        const View<double> column = a.block(j, j, a.rows() - j, 1);
        for (Index k = 0; k < j; ++k) earlier[k] = a(j, k);
        blas::add_product(a.block(j, 0, a.rows() - j, j), earlier.data(), -1, column);
        column[0] = std::max(column[0], least_variance);
        scale(column, 1 / std::sqrt(column[0]));
        if (j % 64 == 63) checkpoint();
    }
}

/// x = inverse(l) x, for the lower triangle of l.
inline void solve_lower(View<const double> l, View<double> x) {
    for (Index j = 0; j < x.rows(); ++j) {
        const double value = x[j] /= l(j, j);
        for (Index i = j + 1; i < x.rows(); ++i) x[i] -= value * l(i, j);
    }
}

/// x = inverse(l l') x.
inline void solve_both(View<const double> l, View<double> x) {
    solve_lower(l, x);
    for (Index j = x.rows() - 1; j >= 0; --j) {
        const Index below = x.rows() - j - 1;
        x[j] =
            (x[j] - blas::dot(l.block(j + 1, j, below, 1), x.middleRows(j + 1, below))) / l(j, j);
    }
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
    eliminate(sum, sum.rows());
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
            const Vector total = *own + noise;
            const Vector mean =
                factor_mean(entries, total, factor_precision_root(entries, total), x);
            return vector_of(size(), [&](Index i) {
                return (x[i] - blas::dot(View(entries).col(i), mean)) / total[i];
            });
        }
        Matrix root = entries;
        for (Index i = 0; i < size(); ++i) root(i, i) += noise[i];
        eliminate(root, size());
        solve_both(root, x);
        return x;
    }
};

}  // namespace corvec::detail
