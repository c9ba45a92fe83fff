// A model whose target was estimated from data, and so is known only to its sampling noise.
#pragma once

#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "corvec/fit/column_table.hpp"
#include "corvec/match/latent/dense.hpp"
#include "corvec/model/joint.hpp"

namespace corvec::detail {

/// How many rows have a value in both columns of a pair, on average over the pairs.
inline Index shared_rows(const ColumnTable& data) {
    const Index d = data.cols();
    if (d == 1) return data.rows();
    std::vector<Index> present(data.rows(), d);
    for (Index j = 0; j < d; ++j)
        data.for_each_stored(j, [&](Index i, double x) { present[i] -= std::isnan(x) ? 1 : 0; });
    const double pairs = sum_of(data.rows(), [&](Index i) { return pair_count(present[i]); });
    return std::llround(pairs / static_cast<double>(pair_count(d)));
}

/// The dense model of a target that was estimated from so many rows.
inline Joint estimated_joint(Margins margins, const ConstMatrixRef& target, Method method,
                             Repair repair, Index rows, SharedNumber shared) {
    auto matcher = std::make_unique<const Matcher>(std::move(margins), method, std::move(shared));
    matcher->check_target(target, "corr");
    Latent latent = dense_latent(Columns(*matcher), target, repair);
    latent.history.rows = rows;
    return {std::move(matcher), Dense(tidied(target)), std::move(latent), {}};
}

}  // namespace corvec::detail
