// The bodies of factor.hpp.
//
// The target is L L', for the principal axes L of the standardised data. The latent loadings are
// then matched to the data's own correlations with a few anchor columns, so that no more than
// d x anchors correlations are ever formed.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>
#include <numeric>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/estimate/standardise.hpp"
#include "corvec/fit/dependence/principal_axes.hpp"
#include "corvec/fit/factor.hpp"

namespace corvec {

namespace detail {

/// The data's own correlations with the anchors, less the part that no model of this rank can give.
/// Over all the columns that part would cancel, but over the few anchors it would be noise.
inline Matrix smoothed_targets(const ColumnTable& data, const StandardisedTable& z,
                               const Matrix& loadings, const Anchors& anchors, Method method) {
    const Index d = z.cols();
    const Index count = anchors.weights.size();
    const double tau_per_rho = method == Method::kendall ? 2.0 / 3 : 1;  // its slope at 0
    const double smoothing = tau_per_rho * (1 - 1.0 * count / d);
    const bool products_are_exact = method != Method::kendall && !data.has_gaps();
    Matrix targets = z.products_with(z.columns(anchors.columns));
    const Matrix anchor_data = products_are_exact ? Matrix() : data.columns(anchors.columns);
    const Matrix anchor_loadings = rows_at(loadings, anchors.columns);
    constexpr Index values_per_block = Index{1} << 22;  // 32 MB of a sparse table is dense at once
    const Index width = std::max(4 * count, values_per_block / z.rows());
    for (Index first = 0; first < d; first += width) {
        const auto part = View(targets).middleCols(first, std::min(width, d - first));
        Matrix unexplained = copy_of(part);
        blas::gemm(blas::Op::plain, anchor_loadings, blas::Op::transposed,
                   View(loadings).middleRows(first, part.cols()), unexplained, -1, 1);
        if (!products_are_exact) {
            std::vector<Index> own(part.cols());
            std::iota(own.begin(), own.end(), first);
            copy(corr(anchor_data, data.columns(own), method, NanPolicy::pairwise), part);
        }
        for_each_entry(part,
                       [&](Index a, Index j) { part(a, j) -= smoothing * unexplained(a, j); });
    }
    return targets;
}

/// The data's correlations for a random sample of pairs. A constant column counts as uncorrelated,
/// and a pair that shares too few rows is left out.
inline std::vector<ObservedPair> observe_pairs(const ColumnTable& data, Method method) {
    std::vector<ObservedPair> pairs;
    for (const std::vector<Index>& set : sampled_sets(data.cols())) {
        const Matrix r = corr(data.columns(set), method, NanPolicy::pairwise);
        for (Index j = 0; j < r.cols(); ++j) {
            for (Index i = j + 1; i < r.rows(); ++i) {
                const double value = std::isnan(r(i, i) + r(j, j)) ? 0 : r(i, j);
                if (!std::isnan(value)) pairs.push_back({set[i], set[j], value});
            }
        }
        checkpoint();
    }
    return pairs;
}

CORVEC_INLINE EstimatedModel estimate_factors(const ColumnTable& data, Margins margins, Index rank,
                                              Method method, const SharedNumber& shared,
                                              std::span<const double> exposures) {
    const Index d = data.cols();
    require(method != Method::latent, "method must be pearson, spearman or kendall");
    require_memory(
        8.0 * d * ((data.is_sparse() ? 0 : data.rows()) + 16.0 * rank + 256),
        concat("a factor model of rank ", rank, " from ", data.rows(), " x ", d, " data"),
        "use a lower rank, or fewer rows");
    auto z = std::make_unique<const StandardisedTable>(data, /*ranked=*/method != Method::pearson);
    // What follows the exposure needs no latent factor, but is part of the target.
    Matrix along = matrix_of(data.rows(), exposures.empty() ? 0 : 1,
                             [&](Index i, Index /*j*/) { return exposures[i]; });
    standardise(along, /*ranked=*/method != Method::pearson);
    Matrix known = transposed(z->products_with(along));
    for_each_entry(known,
                   [&](Index i, Index j) { known(i, j) = std::clamp(known(i, j), -1.0, 1.0); });
    Matrix loadings = principal_axes(*z, rank, known);
    const auto whole = [&] {
        return matrix_of(d, rank + known.cols(),
                         [&](Index i, Index k) { return k < rank ? loadings(i, k) : known(i, 0); });
    };
    const Anchors anchors(loadings);
    const Matrix targets = smoothed_targets(data, *z, whole(), anchors, method);
    z.reset();
    const auto solve = [&](const Matcher& matcher) {
        return match_loadings(
            Columns(matcher), anchors, loadings,
            [&](const std::vector<Index>& block) { return columns_at(targets, block); });
    };
    // The axes came from Spearman's matrix, or from one that the gaps have bent.
    if (method == Method::kendall || (data.has_gaps() && known.size() == 0))
        loadings = solve(Matcher(margins, Method::latent));
    auto matcher = std::make_unique<const Matcher>(std::move(margins), method, shared);
    const Factor latent(canonical_loadings(solve(*matcher)));
    return {std::move(matcher), Factor(canonical_loadings(whole())), shared_rows(data), latent,
            observe_pairs(data, method)};
}

}  // namespace detail

CORVEC_INLINE Joint fit_factor(const ConstMatrixRef& data, Margins margins, Method method,
                               Index rank, NanPolicy nan_policy) {
    using namespace detail;
    Matrix copy = working_copy(data);
    Observations table(copy);
    check_values(table, {"data"}, {method, nan_policy});
    if (nan_policy == NanPolicy::complete && table.incomplete_columns() > 0) {
        std::vector<std::uint8_t> flags(table.rows());
        table.flag_incomplete_rows(flags);
        table.drop_rows(flags);
    }
    require(table.rows() > 0, "data has no complete row");
    require(std::ssize(margins) == data.cols(), "data has ", data.cols(),
            " columns, but there are ", margins.size(), " margins");
    require_rank(rank, data.cols());
    return matched(
        estimate_factors(ColumnTable(table.values()), std::move(margins), rank, method, {}, {}),
        Repair::none);
}

}  // namespace corvec
