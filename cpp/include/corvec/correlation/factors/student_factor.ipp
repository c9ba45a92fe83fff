// The bodies of student_factor.hpp.
#pragma once

#include <cmath>
#include <cstdint>
#include <span>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/core/stream.hpp"
#include "corvec/correlation/factors/student_factor.hpp"
#include "corvec/margins/tables/quantiles_at_scores.hpp"

namespace corvec::detail {

CORVEC_INLINE void StudentFactor::draw(Seed seed, std::uint64_t start, Rows rows) const {
    normals_->draw(seed, start, rows);
    scores_->squared_scale().table();  // once, and not by every thread
    parallel_blocks(rows.rows(), values_per_task / dimension(), [&](Index first, Index size) {
        std::vector<double> scales(size);
        draw_scales(seed, start + first, scales);
        divide(some_rows(rows, first, size), scales.data());
    });
}

CORVEC_INLINE void StudentFactor::draw_scales(Seed seed, std::uint64_t start,
                                              std::span<double> scales) const {
    std::vector<double> normals(scales.size());
    fill_normals(derived_seed(seed, Purpose::row_scale), Substream::columns, start,
                 std::ssize(normals), normals.data());
    look_up_scores(scores_->squared_scale(), normals, scales.data());
    for (double& scale : scales) scale = std::sqrt(scale);
}

CORVEC_INLINE void StudentFactor::divide(Rows rows, const double* scales) const {
    for (Index i = 0; i < rows.rows(); ++i) scale(as_columns(rows).col(i), 1 / scales[i]);
    scores_->to_normal({rows.data(), static_cast<std::size_t>(rows.size())});
}

}  // namespace corvec::detail
