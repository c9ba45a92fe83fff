// The bodies of observations.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/core/parallel.hpp"
#include "corvec/estimate/observations.hpp"
#include "corvec/estimate/ranks.hpp"

namespace corvec::detail {

CORVEC_INLINE Matrix working_copy(const AnyLayout& table) {
    const Index n = table.rows();
    const Index d = table.cols();
    require_memory(8.0 * static_cast<double>(n) * static_cast<double>(d), "A copy of the data");
    Matrix copy = allocate(n, d);
    // Blocks that stay in cache, since the table may be stored a row at a time.
    constexpr Index height = 512;
    constexpr Index width = 32;
    const Index down = ceil_div(n, height);
    parallel_blocks(down * ceil_div(d, width), 8, [&](Index first, Index size) {
        for (Index block = first; block < first + size; ++block) {
            const Index top = block % down * height;
            const Index left = block / down * width;
            const Index rows = std::min(height, n - top);
            const Index cols = std::min(width, d - left);
            for (Index j = left; j < left + cols; ++j) {
                if (table.innerStride() == 1) {
                    std::copy_n(table.data() + top + j * table.outerStride(), rows, &copy(top, j));
                } else {
                    for (Index i = top; i < top + rows; ++i) copy(i, j) = table(i, j);
                }
            }
        }
    });
    return copy;
}

CORVEC_INLINE ColumnSummary summarise(const Eigen::Ref<const Vector>& column) {
    constexpr Index block = 1024;  // stays in cache for its three vectorised passes
    ColumnSummary summary;
    const auto include = [&](double least, double greatest) {  // NaN leaves both as they are
        summary.least = std::min(summary.least, least);
        summary.greatest = std::max(summary.greatest, greatest);
    };
    for (Index first = 0; first < column.size(); first += block) {
        const auto part = column.segment(first, std::min(block, column.size() - first));
        if (!std::isnan(part.sum())) {
            include(part.minCoeff(), part.maxCoeff());
            continue;
        }
        for (const double value : part) {
            summary.missing += std::isnan(value) ? 1 : 0;
            include(value, value);
        }
    }
    return summary;
}

CORVEC_INLINE LevelColumns Observations::levels() {
    if (!levels_.empty()) return levels_;
    require_rankable(rows_);
    levels_.resize(cols());
    Progress progress("Ranking", cols());
    for_each_column<Ranker>(
        rows_, cols(), Ranker::bytes_per_row * rows_, [&](Index j, Ranker& ranker) {
            const std::span values(storage_.col(j).data(), rows_);
            levels_[j] = {values.data(), rows_, ranker.to_levels(values), summary(j).missing};
            progress.advance();
        });
    return levels_;
}

CORVEC_INLINE void Observations::flag_incomplete_rows(std::vector<std::uint8_t>& flags) const {
    for (Index j = 0; j < cols(); ++j) {
        if (summary(j).missing == 0) continue;
        for (Index k = 0; k < rows_; ++k) flags[k] |= std::isnan(column(j)[k]) ? 1 : 0;
    }
}

CORVEC_INLINE void Observations::drop_rows(const std::vector<std::uint8_t>& flags) {
    for_each_column(rows_, cols(), 0, [&](Index j, auto& /*scratch*/) {
        for (Index k = 0, kept = 0; k < rows_; ++k) {
            storage_(kept, j) = storage_(k, j);
            kept += flags[k] == 0 ? 1 : 0;
        }
    });
    rows_ = std::ranges::count(flags, 0);
    survey();
}

CORVEC_INLINE void Observations::survey() {
    summaries_.resize(cols());
    for_each_column(rows_, cols(), 0, [&](Index j, auto& /*scratch*/) {
        summaries_[j] = summarise(storage_.col(j).head(rows_));
    });
}

}  // namespace corvec::detail
