// Factors that are made of others: side by side, or with the columns in another order.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "corvec/core/blas.hpp"
#include "corvec/core/stream.hpp"
#include "corvec/correlation/factors/dense_factor.hpp"

namespace corvec::detail {

/// Cholesky blocks work in place on the row's own normals, all in one pass. Any other block draws
/// from a stream of its own into work space.
class BlockFactor final : public LatentFactor {
public:
    explicit BlockFactor(std::vector<std::shared_ptr<const LatentFactor>> factors)
        : factors_(std::move(factors)) {
        constexpr Index too_small_for_blas = 12;
        for (const auto& factor : factors_) {
            const auto* cholesky = dynamic_cast<const CholeskyFactor*>(factor.get());
            auto& list = cholesky == nullptr                         ? others_
                         : factor->dimension() <= too_small_for_blas ? small_
                                                                     : large_;
            list.push_back({d_, factor.get(), cholesky});
            d_ += factor->dimension();
            stride_ = std::max({stride_, d_, factor->stream_stride()});
        }
    }

    Index dimension() const override { return d_; }
    Index stream_stride() const override { return stride_; }

    void correlate(Rows rows) const override {
        multiply_triangles(rows);
        for_each_part(others_, rows, [&](const Part& part, Index first, Rows space) {
            copy(as_columns(rows).block(part.start, first, space.cols(), space.rows()),
                 as_columns(space));
            part.factor->correlate(space);
        });
    }

    void draw(Seed seed, std::uint64_t start, Rows rows) const override {
        if (others_.size() < factors_.size()) {
            fill_normal_rows(seed, Substream::columns, start, d_, rows);
            multiply_triangles(rows);
        }
        for_each_part(others_, rows, [&](const Part& part, Index first, Rows space) {
            part.factor->draw(derived_seed(seed, Purpose::block, part.start), start + first, space);
        });
    }

    void decorrelate(Rows rows) const override {
        for (const auto* parts : {&small_, &large_, &others_}) {
            for_each_part(*parts, rows, [&](const Part& part, Index first, Rows space) {
                copy(as_columns(rows).block(part.start, first, space.cols(), space.rows()),
                     as_columns(space));
                part.factor->decorrelate(space);
            });
        }
    }

    double log_determinant() const override {
        return sum_of(std::ssize(factors_),
                      [&](Index k) { return factors_[k]->log_determinant(); });
    }

private:
    struct Part {
        Index start;
        const LatentFactor* factor;
        const CholeskyFactor* cholesky;
    };

    void multiply_triangles(Rows rows) const {
        if (!small_.empty()) {
            parallel_blocks(rows.rows(), values_per_task / d_, [&](Index first, Index size) {
                for (Index i = first; i < first + size; ++i) {
                    for (const Part& part : small_)
                        multiply_small(part.cholesky->matrix(), &rows(i, part.start));
                }
            });
        }
        for (const Part& part : large_) {
            const Matrix& lower = part.cholesky->matrix();
            blas::lower_times(lower, as_columns(rows).middleRows(part.start, lower.rows()));
        }
    }

    static void multiply_small(const Matrix& lower, double* x) {
        for (Index i = lower.rows() - 1; i > 0; --i) {
            double sum = 0;
            for (Index j = 0; j <= i; ++j) sum += lower(i, j) * x[j];
            x[i] = sum;
        }
    }

    static void for_each_part(const std::vector<Part>& parts, Rows rows,
                              FunctionRef<void(const Part&, Index, Rows)> fill) {
        constexpr Index most_values = Index{1} << 21;
        std::vector<double> buffer;
        for (const Part& part : parts) {
            const Index width = part.factor->dimension();
            const Index height =
                std::min(rows.rows(), std::max<Index>(most_values / width, thread_count()));
            buffer.resize(std::max<std::size_t>(buffer.size(), height * width));
            for (Index first = 0; first < rows.rows(); first += height) {
                const Rows space(buffer.data(), std::min(height, rows.rows() - first), width);
                fill(part, first, space);
                parallel_blocks(space.rows(), values_per_task / width, [&](Index top, Index size) {
                    copy(as_columns(space).middleCols(top, size),
                         as_columns(rows).block(part.start, first + top, width, size));
                });
            }
        }
    }

    std::vector<std::shared_ptr<const LatentFactor>> factors_;
    std::vector<Part> small_, large_, others_;
    Index d_ = 0;
    Index stride_ = 0;
};

/// Column j is column order[j] of the inner factor.
class ReorderedFactor final : public LatentFactor {
public:
    ReorderedFactor(std::shared_ptr<const LatentFactor> inner, std::vector<Index> order)
        : inner_(std::move(inner)), order_(std::move(order)) {}

    Index dimension() const override { return inner_->dimension(); }
    Index stream_stride() const override { return inner_->stream_stride(); }

    void correlate(Rows rows) const override {
        permute(rows, /*inwards=*/true);
        inner_->correlate(rows);
        permute(rows, /*inwards=*/false);
    }

    void draw(Seed seed, std::uint64_t start, Rows rows) const override {
        inner_->draw(seed, start, rows);
        permute(rows, /*inwards=*/false);
    }

    void decorrelate(Rows rows) const override {
        permute(rows, /*inwards=*/true);
        inner_->decorrelate(rows);
        permute(rows, /*inwards=*/false);
    }

    double log_determinant() const override { return inner_->log_determinant(); }

private:
    void permute(Rows rows, bool inwards) const {
        parallel_blocks(rows.rows(), values_per_task / dimension(), [&](Index first, Index size) {
            std::vector<double> old;
            for (Index i = first; i < first + size; ++i) {
                old.assign(&rows(i, 0), &rows(i, 0) + dimension());
                for (Index j = 0; j < dimension(); ++j)
                    rows(i, inwards ? order_[j] : j) = old[inwards ? j : order_[j]];
            }
        });
    }

    std::shared_ptr<const LatentFactor> inner_;
    std::vector<Index> order_;
};

}  // namespace corvec::detail
