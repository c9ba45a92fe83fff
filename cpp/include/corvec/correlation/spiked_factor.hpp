// Drawing from a factor model, at O(d k) a row.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "corvec/core/blas.hpp"
#include "corvec/core/lazy.hpp"
#include "corvec/correlation/kinds.hpp"

namespace corvec::detail {

/// z = L f + s e, from k common normals f and d own ones e.
class SpikedFactor final : public LatentFactor {
public:
    explicit SpikedFactor(Correlation model)
        : model_(std::move(model)), loadings_(model_.as<Factor>()->loadings()) {
        // The root of a rounding error would be noise of size 1e-8.
        const Vector common = row_squares(loadings_);
        own_scales_ = vector_of(common.size(), [&](Index i) {
            return 1 - common[i] > 1e-12 ? std::sqrt(1 - common[i]) : 0;
        });
    }

    Index dimension() const override { return loadings_.rows(); }
    Index stream_stride() const override { return std::max(loadings_.rows(), loadings_.cols()); }

    void draw(Seed seed, std::uint64_t start, Rows rows) const override {
        const Index d = dimension();
        Matrix common(loadings_.cols(), rows.rows());
        fill_normal_rows(seed, Substream::factors, start, common.rows(),
                         {common.data(), common.cols(), common.rows()});
        parallel_blocks(rows.rows(), values_per_task / d, [&](Index first, Index size) {
            fill_normals(seed, Substream::columns, (start + first) * d, size * d, &rows(first, 0));
            const View<double> own = as_columns(rows).middleCols(first, size);
            for_each_entry(own, [&](Index j, Index i) { own(j, i) *= own_scales_[j]; });
        });
        blas::gemm(blas::Op::plain, loadings_, blas::Op::plain, common, as_columns(rows), 1, 1);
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
                    rows(i, j) =
                        blas::dot(View(filter.loadings).col(j), mean) + filter.scales[j] * normal;
                    for (Index k = 0; k < mean.size(); ++k) mean[k] += normal * filter.gains(k, j);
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
        Filter filter{transposed(loadings_), Matrix::Zero(rank, dimension()), Vector(dimension())};
        Matrix root = matrix_of(rank, rank, [](Index a, Index b) { return a == b ? 1 : 0; });
        for (Index j = 0; j < dimension(); ++j) {
            const Vector unexplained = vector_of(rank, [&](Index k) {
                return blas::dot(View(root).col(k), View(filter.loadings).col(j));
            });
            const double scale = filter.scales[j] = std::hypot(unexplained.norm(), own_scales_[j]);
            if (scale < 1e-10) continue;
            const View<double> gain = View(filter.gains).col(j);
            blas::add_product(root, unexplained.data(), 1 / scale, gain);
            const double share = 1 / (scale + own_scales_[j]);
            for_each_entry(
                root, [&](Index a, Index b) { root(a, b) -= gain[a] * (share * unexplained[b]); });
            checkpoint();
        }
        return filter;
    }

    Correlation model_;
    const Matrix& loadings_;
    Vector own_scales_;
    Lazy<Filter> filter_;
};

}  // namespace corvec::detail
