// A model whose target was estimated from data, and so is known only to its sampling noise.
#pragma once

#include <cmath>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "corvec/fit/request.hpp"
#include "corvec/match/latent/dense.hpp"
#include "corvec/model/joint.hpp"

namespace corvec::detail {

/// A dense one is not matched yet, so that its target may still change at no cost.
struct EstimatedModel {
    std::unique_ptr<const Matcher> matcher;
    Correlation target;
    Index rows;  ///< behind a typical pair's target
    /// A factor model is matched to the data themselves, which its target only summarises.
    std::optional<Factor> latent{};
    ObservedPairs observed{};
};

/// How many rows have a value in both columns of a pair, on average over the pairs.
inline Index shared_rows(const ColumnTable& data) {
    const Index d = data.cols();
    if (d == 1 || !data.has_gaps()) return data.rows();
    std::vector<Index> present(data.rows(), d);
    for (Index j = 0; j < d; ++j)
        data.for_each_stored(j, [&](Index i, double x) { present[i] -= std::isnan(x) ? 1 : 0; });
    const double pairs = sum_of(data.rows(), [&](Index i) { return pair_count(present[i]); });
    return std::llround(pairs / static_cast<double>(pair_count(d)));
}

/// The data's correlations, with 0 wherever they say nothing. `undefined` gets the pairs of which
/// that is so although both columns vary.
inline Matrix estimate_target(ColumnTable data, Method method, Finding& undefined) {
    Observations observations(data.work_space());
    Matrix target = estimate(observations, observations, {method, NanPolicy::pairwise});
    const Vector diagonal = diagonal_of(target);  // NaN for a constant column
    for_each_entry(target, [&, r = View(target)](Index i, Index j) {
        if (!std::isnan(r(i, j))) return;
        r(i, j) = i == j ? 1 : 0;
        if (i > j && !std::isnan(diagonal[i] + diagonal[j]) && undefined.count++ == 0)
            undefined = {1, j, i};
    });
    return target;
}

inline EstimatedModel estimate_dense(ColumnTable data, Margins margins, Method method,
                                     const SharedNumber& shared, Finding& undefined) {
    const Index rows = shared_rows(data);
    const Correlation target = Dense(estimate_target(std::move(data), method, undefined));
    return {std::make_unique<const Matcher>(std::move(margins), method, shared), target, rows};
}

inline Joint matched(EstimatedModel model, Repair repair) {
    Latent latent = model.latent ? factorised(*model.latent, {.approximated = true})
                                 : dense_latent(Columns(*model.matcher),
                                                model.target.as<Dense>()->matrix, repair);
    latent.history.rows = model.rows;
    return {std::move(model.matcher), model.target, std::move(latent), std::move(model.observed)};
}

}  // namespace corvec::detail
