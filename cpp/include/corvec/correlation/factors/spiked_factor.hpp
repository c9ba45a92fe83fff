// Drawing from a factor model, at O(d k) a row.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "corvec/core/blas.hpp"
#include "corvec/core/lazy.hpp"
#include "corvec/correlation/factors/factor_filter.hpp"
#include "corvec/correlation/kinds.hpp"

namespace corvec::detail {

/// z = L f + s e, from k common normals f and d own ones e.
class SpikedFactor final : public LatentFactor {
public:
    explicit SpikedFactor(Correlation model)
        : model_(std::move(model)), loadings_(model_.as<Factor>()->loadings()) {
        constexpr double rounding = 1e-12;  // of a sum of squares, whose root would be noise
        const Vector common = row_squares(loadings_);
        own_scales_ = vector_of(common.size(), [&](Index i) {
            return 1 - common[i] > rounding ? std::sqrt(1 - common[i]) : 0;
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

    /// With only d normals, each value is drawn given those before it.
    void correlate(Rows rows) const override { follow_filter(rows, /*forwards=*/true); }
    void decorrelate(Rows rows) const override { follow_filter(rows, /*forwards=*/false); }

    double log_determinant() const override {
        constexpr double least_scale = 1e-7;  // the root of a few roundings of a variance
        const Vector& scales = filter().scales;
        return scales.minCoeff() < least_scale
                   ? -infinity
                   : 2 * sum_of(dimension(), [&](Index j) { return std::log(scales[j]); });
    }

private:
    const FactorFilter& filter() const {
        return filter_.get([&] { return FactorFilter(transposed(loadings_), own_scales_); });
    }

    void follow_filter(Rows rows, bool forwards) const {
        const FactorFilter& steps = filter();
        parallel_blocks(rows.rows(), values_per_task / dimension(), [&](Index first, Index size) {
            Vector factors(loadings_.cols());
            for (Index i = first; i < first + size; ++i) {
                factors.setZero();
                for (Index j = 0; j < dimension(); ++j) {
                    const double mean = blas::dot(View(steps.loadings).col(j), factors);
                    const double normal =
                        forwards ? rows(i, j) : (rows(i, j) - mean) / steps.scales[j];
                    rows(i, j) = forwards ? mean + steps.scales[j] * normal : normal;
                    for (Index k = 0; k < factors.size(); ++k)
                        factors[k] += normal * steps.gains(k, j);
                }
            }
        });
    }

    Correlation model_;
    const Matrix& loadings_;
    Vector own_scales_;
    Lazy<FactorFilter> filter_;
};

}  // namespace corvec::detail
