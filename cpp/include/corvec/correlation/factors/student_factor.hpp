// The t copula's scores: a Gaussian copula's, with each row divided by one random scale.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <utility>

#include "corvec/core/config.hpp"
#include "corvec/correlation/factors/latent_factor.hpp"
#include "corvec/margins/mixing/student_scores.hpp"

namespace corvec::detail {

/// It gives normal scores like any other factor, so margins need not know of it.
class StudentFactor final : public LatentFactor {
public:
    StudentFactor(std::shared_ptr<const LatentFactor> normals,
                  std::shared_ptr<const StudentScores> scores)
        : normals_(std::move(normals)), scores_(std::move(scores)) {}

    Index dimension() const override { return normals_->dimension(); }
    Index stream_stride() const override { return normals_->stream_stride(); }
    const LatentFactor& normals() const { return *normals_; }
    const StudentScores& scores() const { return *scores_; }

    /// Only the normals: `divide` must follow, with a scale for each row.
    void correlate(Rows rows) const override { normals_->correlate(rows); }

    void decorrelate(Rows rows) const override { normals_->decorrelate(rows); }
    double log_determinant() const override { return normals_->log_determinant(); }
    bool runs_in_tasks() const override { return normals_->runs_in_tasks(); }

    CORVEC_INLINE void draw(Seed seed, std::uint64_t start, Rows rows) const override;

    /// Writes the scales of the seed's rows from `start` on.
    CORVEC_INLINE void draw_scales(Seed seed, std::uint64_t start, std::span<double> scales) const;

    /// Divides each row by its scale, and turns the resulting t into normal scores, on this thread.
    CORVEC_INLINE void divide(Rows rows, const double* scales) const;

private:
    std::shared_ptr<const LatentFactor> normals_;
    std::shared_ptr<const StudentScores> scores_;
};

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/correlation/factors/student_factor.ipp"
#endif
