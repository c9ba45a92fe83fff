// The bodies of standardise.hpp.
#pragma once

#include <cmath>
#include <span>

#include "corvec/core/config.hpp"
#include "corvec/core/monitor.hpp"
#include "corvec/estimate/column_tasks.hpp"
#include "corvec/estimate/ranks.hpp"
#include "corvec/estimate/standardise.hpp"

namespace corvec::detail {

CORVEC_INLINE void standardise_column(Eigen::Ref<Vector> column, double scale) {
    if (scale == 0) {
        column.setZero();
        return;
    }
    const auto n = static_cast<double>(column.size());
    const auto scaled = column.array() * scale;
    // The second mean removes the rounding of the first, which can rival the spread.
    const auto rough = scaled - blocked_sum(scaled) / n;
    const auto centred = rough - blocked_sum(rough) / n;
    column = centred * (1 / std::sqrt(blocked_sum(centred.square())));
}

CORVEC_INLINE void standardise(MatrixRef table, bool ranked) {
    const Index n = table.rows();
    if (ranked) require_rankable(n);
    Progress progress(ranked ? "Ranking" : "Standardising", table.cols());
    const Index scratch_bytes = ranked ? Ranker::bytes_per_row * n : 0;
    for_each_column<Ranker>(n, table.cols(), scratch_bytes, [&](Index j, Ranker& ranker) {
        auto column = table.col(j);
        if (ranked) ranker.to_mid_ranks(std::span(column.data(), n));
        const ColumnSummary summary = summarise(column);
        if (summary.missing == 0) standardise_column(column, exact_scale(summary));
        progress.advance();
    });
}

}  // namespace corvec::detail
