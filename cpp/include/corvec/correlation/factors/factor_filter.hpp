// The Cholesky factor of a factor model, in O(d k) numbers, by a square-root Kalman filter (Potter
// 1963). With R R' the factors' covariance so far, a value with the loadings l and the own standard
// deviation s has the scale sqrt(|R'l|^2 + s^2), and the gain R R'l over that scale.
#pragma once

#include <cmath>
#include <utility>

#include "corvec/core/blas.hpp"

namespace corvec::detail {

/// Each value is drawn given those before it, and all that they pass on is the mean of the factors.
/// So entry (i, j) of the triangle, for j < i, is loadings(., i)' gains(., j).
struct FactorFilter {
    Matrix loadings;  ///< k x d
    Matrix gains;     ///< how each normal moves the mean of the factors
    Vector scales;    ///< each value's standard deviation, given those before

    /// It keeps a root of the factors' covariance, which cannot turn indefinite by rounding.
    /// A value whose scale is under `least_scale` is fixed by those before it, and gets the scale
    /// 0.
    FactorFilter(Matrix by_column, const Vector& own_scales, double least_scale = 1e-10)
        : loadings(std::move(by_column)),
          gains(Matrix::Zero(loadings.rows(), loadings.cols())),
          scales(loadings.cols()) {
        const Index rank = loadings.rows();
        Matrix root = matrix_of(rank, rank, [](Index a, Index b) { return a == b ? 1 : 0; });
        Vector unexplained(rank);
        for (Index j = 0; j < loadings.cols(); ++j) {
            for (Index k = 0; k < rank; ++k)
                unexplained[k] = blas::dot(View(root).col(k), View(loadings).col(j));
            const double scale = std::hypot(unexplained.norm(), own_scales[j]);
            scales[j] = scale < least_scale ? 0 : scale;
            if (scale < least_scale) continue;
            const View<double> gain = View(gains).col(j);
            blas::add_product(root, unexplained.data(), 1 / scale, gain);
            const double share = 1 / (scale + own_scales[j]);
            for_each_entry(
                root, [&](Index a, Index b) { root(a, b) -= gain[a] * (share * unexplained[b]); });
            checkpoint();
        }
    }
};

}  // namespace corvec::detail
