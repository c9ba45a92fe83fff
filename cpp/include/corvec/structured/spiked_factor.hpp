// Drawing from a factor model, at O(d k) a row.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "corvec/core/blas.hpp"
#include "corvec/core/lazy.hpp"
#include "corvec/structured/kinds.hpp"

namespace corvec::detail {

/// z = L f + s e, from k common normals f and d own ones e.
class SpikedFactor final : public LatentFactor {
public:
    explicit SpikedFactor(Correlation model)
        : model_(std::move(model)), loadings_(model_.as<Factor>()->loadings()) {
        // The root of a rounding error would be noise of size 1e-8.
        const Eigen::ArrayXd own = 1 - loadings_.rowwise().squaredNorm().array();
        own_scales_ = (own > 1e-12).select(own, 0.0).sqrt();
    }

    Index dimension() const override { return loadings_.rows(); }
    Index stream_stride() const override { return std::max(loadings_.rows(), loadings_.cols()); }

    void draw(Seed seed, std::uint64_t start, Rows rows) const override {
        const Index d = dimension();
        RowMatrix common(rows.rows(), loadings_.cols());
        fill_normal_rows(seed, Substream::factors, start, common.cols(),
                         {common.data(), common.rows(), common.cols()});
        parallel_blocks(rows.rows(), values_per_task / d, [&](Index first, Index size) {
            fill_normals(seed, Substream::columns, (start + first) * d, size * d, &rows(first, 0));
            rows.middleRows(first, size).array().rowwise() *= own_scales_.transpose();
        });
        blas::gemm(blas::Op::plain, loadings_, blas::Op::plain, common.transpose(),
                   rows.transpose(), 1, 1);
    }

    /// With only d normals, each value is drawn given those before it. That is the Cholesky factor,
    /// and all that the earlier values pass on is the mean of f.
    void correlate(Rows rows) const override {
        const Filter& filter = filter_.get([&] { return make_filter(); });
        parallel_blocks(rows.rows(), values_per_task / dimension(), [&](Index first, Index size) {
            Vector mean(loadings_.cols());
            for (Index i = first; i < first + size; ++i) {
                mean.setZero();
                for (Index j = 0; j < dimension(); ++j) {
                    const double normal = rows(i, j);
                    rows(i, j) = filter.loadings.col(j).dot(mean) + filter.scales[j] * normal;
                    mean += normal * filter.gains.col(j);
                }
            }
        });
    }

private:
    struct Filter {
        Matrix loadings;  // k x d
        Matrix gains;     // how each normal moves the mean of f
        Vector scales;    // each value's standard deviation, given those before
    };

    /// Keeps a root of the covariance of f, which cannot turn indefinite by rounding.
    Filter make_filter() const {
        const Index rank = loadings_.cols();
        Filter filter{loadings_.transpose(), Matrix::Zero(rank, dimension()), Vector(dimension())};
        Matrix root = Matrix::Identity(rank, rank);
        for (Index j = 0; j < dimension(); ++j) {
            const Vector unexplained = root.transpose() * filter.loadings.col(j);
            const double scale = filter.scales[j] = std::hypot(unexplained.norm(), own_scales_[j]);
            if (scale < 1e-10) continue;
            filter.gains.col(j) = root * unexplained / scale;
            root.noalias() -=
                filter.gains.col(j) * unexplained.transpose() / (scale + own_scales_[j]);
            checkpoint();
        }
        return filter;
    }

    Correlation model_;
    const Matrix& loadings_;
    Eigen::ArrayXd own_scales_;
    Lazy<Filter> filter_;
};

}  // namespace corvec::detail
