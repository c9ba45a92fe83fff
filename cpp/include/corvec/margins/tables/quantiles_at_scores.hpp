// A margin's quantiles at many normal scores.
#pragma once

#include <cmath>
#include <span>

#include "corvec/margins/distribution.hpp"

namespace corvec::detail {

/// By the table, and exactly where that cannot tell. `values` must not overlap `scores`.
inline void look_up_scores(const Distribution& margin, std::span<const double> scores,
                           double* values) {
    if (!margin.table().evaluate(scores, values)) return;
    for (std::size_t i = 0; i < scores.size(); ++i) {
        if (!std::isnan(values[i])) continue;
        values[i] = scores[i];
        margin.from_scores({values + i, 1});
        require(!std::isnan(values[i]), "its quantile function gives NaN at probability ",
                normal_cdf(scores[i]));
    }
}

}  // namespace corvec::detail
