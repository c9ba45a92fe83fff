// See design.hpp.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "corvec/core/memory.hpp"
#include "corvec/correlation/factors/factor_of.hpp"
#include "corvec/margins/probability.hpp"
#include "corvec/sample/design.hpp"
#include "corvec/sample/drawing/sampler.hpp"
#include "corvec/sample/rearrangement/row_sorter.hpp"

namespace corvec::detail {

/// Row k has a uniform from (k / n, (k + 1) / n) in each column.
inline RowMatrix stratified_uniforms(Index n, Index d, Seed seed) {
    auto u = allocate<RowMatrix>(n, d);
    // No copula draws from this substream.
    fill_normal_rows(seed, Substream::random_matrix, 0, d, {u.data(), n, d});
    const auto count = static_cast<double>(n);
    // Points keep clear of the next stratum by more than the error of a margin's table.
    const double clearance = std::min(1e-9 * count, 0.25);
    parallel_blocks(n, values_per_task / d, [&](Index first, Index size) {
        for (Index k = first; k < first + size; ++k) {
            for (Index j = 0; j < d; ++j) {
                const double within = std::clamp(normal_cdf(u(k, j)), k > 0 ? clearance : 0,
                                                 k < n - 1 ? 1 - clearance : 1);
                u(k, j) = std::min((static_cast<double>(k) + within) / count, 1 - epsilon / 2);
            }
        }
    });
    return u;
}

CORVEC_INLINE Rearranged design(const Margins& margins, const DrawScores& copula, Index n,
                                Seed seed, const Matrix* target, Method method,
                                const RearrangeOptions& options) {
    const Index d = std::ssize(margins);
    require_rankable(n);
    require_memory(40 * static_cast<double>(n) * static_cast<double>(d),
                   concat("a design of ", n, " x ", d), "use fewer rows");
    if (n == 0) return {Matrix(0, d)};
    RowMatrix points = stratified_uniforms(n, d, seed);
    std::vector<double> scores(target != nullptr && method == Method::latent ? points.size() : 0);
    std::transform(points.data(), points.data() + scores.size(), scores.begin(),
                   [](double u) { return score_of(smaller_tail(u, 1 - u)); });
    // With the identity as its matrix, a sampler applies the margins and nothing else.
    Sampler(margins, factor_of(Exchangeable(d, 0))).transform(points, {points.data(), n, d});

    if (target == nullptr) {
        Rearranged result{allocate(n, d), not_a_number};
        auto order = allocate<RowNumbers>(n, d);
        draw_order(copula, result.values, order);
        for (Index j = 0; j < d; ++j) {
            for (Index k = 0; k < n; ++k) result.values(order(k, j), j) = points(k, j);
        }
        return result;
    }
    if (scores.empty()) {
        return reorder({points.data(), n, d, d, 1}, *target, method, seed, options, copula).result;
    }
    Reordering found =
        reorder({scores.data(), n, d, d, 1}, *target, Method::pearson, seed, options, copula);
    for (Index j = 0; j < d; ++j) {
        for (Index i = 0; i < n; ++i) found.result.values(i, j) = points(found.sources(i, j), j);
    }
    return std::move(found.result);
}

}  // namespace corvec::detail
