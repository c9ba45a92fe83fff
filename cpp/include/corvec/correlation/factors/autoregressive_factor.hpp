// The Cholesky factor of an autoregression's matrix, applied as a recursion.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

#include "corvec/core/aligned.hpp"
#include "corvec/core/simd.hpp"
#include "corvec/correlation/factors/latent_factor.hpp"
#include "corvec/correlation/levinson.hpp"

namespace corvec::detail {
inline constexpr int recursion_run = 32;
}

#define CORVEC_KERNELS "corvec/correlation/factors/autoregressive_kernels.inl"
#include "corvec/core/simd/each_path.inl"

namespace corvec::detail {

/// Each value is its prediction plus a scaled innovation: O(d p) a row for order p. The first p
/// values use the predictors of lower order, so the series is stationary from its start.
class AutoregressiveFactor final : public LatentFactor {
public:
    AutoregressiveFactor(Index d, std::vector<double> partials, bool singular = false)
        : d_(d), partials_(std::move(partials)), singular_(singular) {
        const Index order = std::ssize(partials_);
        if (d - order < recursion_run) return;
        Predictor predictor(order);
        for (const double partial : partials_) predictor.raise(partial);
        Vector window(order + recursion_run);
        response_ = AlignedValues(recursion_run * window.size());
        for (Index c = 0; c < window.size(); ++c) {
            for (Index t = 0; t < window.size(); ++t) window[t] = t == c ? 1 : 0;
            for (Index t = order; t < window.size(); ++t) step(predictor, &window[t]);
            std::copy_n(&window[order], recursion_run, response_.data() + c * recursion_run);
        }
    }

    Index dimension() const override { return d_; }

    void correlate(Rows rows) const override {
        const Index order = std::ssize(partials_);
        const Index runs = (d_ - order) / recursion_run;
        const Index sharing_predictors = order > short_order ? 16 : 1;
        const Index height = std::max(values_per_task / d_, sharing_predictors);
        parallel_blocks(rows.rows(), height, [&](Index first, Index size) {
            Predictor predictor(order);
            for (Index t = 0; t < order; ++t) {
                for (Index i = first; i < first + size; ++i) step(predictor, &rows(i, t));
                predictor.raise(partials_[t]);
                if (t > short_order) checkpoint();
            }
            for (Index i = first; i < first + size; ++i) {
                CORVEC_DISPATCH(recur)(response_.data(), order, runs, &rows(i, 0) + order);
                for (Index t = order + runs * recursion_run; t < d_; ++t)
                    step(predictor, &rows(i, t));
            }
        });
    }

    void decorrelate(Rows rows) const override {
        parallel_blocks(
            rows.rows(), std::max<Index>(values_per_task / d_, 16), [&](Index first, Index size) {
                const Matrix values = copy_of(as_columns(rows).middleCols(first, size));
                Predictor predictor(std::ssize(partials_));
                for (Index t = 0; t < d_; ++t) {
                    for (Index i = 0; i < size; ++i)
                        rows(first + i, t) = (values(t, i) - predictor.predict(&values(t, i))) /
                                             std::sqrt(predictor.error_variance());
                    if (t < std::ssize(partials_)) predictor.raise(partials_[t]);
                    if (t % 1024 == 1023) checkpoint();
                }
            });
    }

    double log_determinant() const override {
        if (singular_) return -infinity;
        return sum_of(std::min(std::ssize(partials_), d_ - 1),
                      [&](Index k) { return (d_ - 1 - k) * std::log1p(-square(partials_[k])); });
    }

private:
    static void step(const Predictor& predictor, double* value) {
        *value = predictor.predict(value) + std::sqrt(predictor.error_variance()) * *value;
    }

    Index d_;
    std::vector<double> partials_;
    bool singular_;
    AlignedValues response_;
};

}  // namespace corvec::detail
