// The bodies of factor.hpp.
#pragma once

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/estimate/standardise.hpp"
#include "corvec/fit/estimated.hpp"
#include "corvec/fit/factor.hpp"
#include "corvec/fit/principal_axes.hpp"

namespace corvec {

namespace detail {

/// Standardises the columns in place. One with gaps gets 0 in them, and is lengthened so that its
/// products are unbiased if the gaps fall at random. True if any has gaps.
inline bool standardise_with_gaps(Matrix& z, bool ranked) {
    standardise(z, ranked);
    std::atomic<bool> any{false};
    parallel_blocks(z.cols(), values_per_task / z.rows(), [&](Index first, Index size) {
        for (Index j = first; j < first + size; ++j) {
            const View<double> column = View(z).col(j);
            if (!std::isnan(blas::dot(column, column))) continue;
            any = true;
            std::vector<Index> present;
            for (Index i = 0; i < column.size(); ++i) {
                if (!std::isnan(column[i])) present.push_back(i);
            }
            Vector values =
                vector_of(std::ssize(present), [&](Index k) { return column[present[k]]; });
            standardise_column(values, exact_scale(summarise(values)));
            fill(column, 0);
            const double stretch = std::sqrt(1.0 * column.size() / values.size());
            for (Index k = 0; k < values.size(); ++k) column[present[k]] = values[k] * stretch;
        }
    });
    return any;
}

/// The data's own correlations with the anchors, less the part that no model of this rank can give.
/// Over all the columns that part would cancel, but over the few anchors it would be noise.
inline Matrix smoothed_targets(const AnyLayout& data, const Matrix& z, const Matrix& loadings,
                               const Anchors& anchors, Method method, bool has_gaps) {
    const Index d = z.cols();
    const Index count = anchors.weights.size();
    const double tau_per_rho = method == Method::kendall ? 2.0 / 3 : 1;
    const double smoothing = tau_per_rho * (1 - 1.0 * count / d);
    const bool products_are_exact = method != Method::kendall && !has_gaps;
    Matrix targets =
        blas::product(blas::Op::transposed, columns_at(z, anchors.columns), blas::Op::plain, z);
    const Matrix anchor_data = products_are_exact ? Matrix() : columns_at(data, anchors.columns);
    const Matrix anchor_loadings = rows_at(loadings, anchors.columns);
    const Index width = std::max(4 * count, (Index{1} << 22) / z.rows());
    for (Index first = 0; first < d; first += width) {
        const auto part = View(targets).middleCols(first, std::min(width, d - first));
        Matrix unexplained = copy_of(part);
        blas::gemm(blas::Op::plain, anchor_loadings, blas::Op::transposed,
                   View(loadings).middleRows(first, part.cols()), unexplained, -1, 1);
        if (!products_are_exact) {
            const Matrix own = matrix_of(data.rows(), part.cols(),
                                         [&](Index i, Index j) { return data(i, first + j); });
            copy(corr(anchor_data, own, method, NanPolicy::pairwise), part);
        }
        for_each_entry(part,
                       [&](Index a, Index j) { part(a, j) -= smoothing * unexplained(a, j); });
    }
    return targets;
}

/// The data's correlations for a random sample of pairs. A constant column counts as uncorrelated,
/// and a pair that shares too few rows is left out.
inline std::vector<ObservedPair> observe_pairs(const AnyLayout& data, Method method) {
    std::vector<ObservedPair> pairs;
    for (const std::vector<Index>& set : sampled_sets(data.cols())) {
        const Matrix r = corr(columns_at(data, set), method, NanPolicy::pairwise);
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

CORVEC_INLINE Joint fit_factor(const AnyLayout& data, Margins margins, Index rank,
                               const EstimateOptions& options) {
    const Index d = data.cols();
    const Method method = options.method;
    require(method != Method::latent, "method must be pearson, spearman or kendall");
    require(std::ssize(margins) == d, "data has ", d, " columns, but there are ", margins.size(),
            " margins");
    require(rank >= 1 && rank <= d, "rank must lie between 1 and the ", d, " columns, not ", rank);
    require_memory(
        8.0 * d * (data.rows() + 16.0 * rank + 256),
        concat("a factor model of rank ", rank, " from ", data.rows(), " x ", d, " data"),
        "use a lower rank, or fewer rows");
    Matrix z = working_copy(data);
    Observations table(z);
    check_values(table, options.x_names, options);
    if (options.nan_policy == NanPolicy::complete && table.incomplete_columns() > 0) {
        std::vector<std::uint8_t> flags(table.rows());
        table.flag_incomplete_rows(flags);
        table.drop_rows(flags);
        return fit_factor(table.values(), std::move(margins), rank, options);
    }
    require(data.rows() > 0, "data has no complete row");

    const bool has_gaps = standardise_with_gaps(z, /*ranked=*/method != Method::pearson);
    Matrix loadings = principal_axes(z, rank);
    const Anchors anchors(loadings);
    const Matrix targets = smoothed_targets(data, z, loadings, anchors, method, has_gaps);
    z.resize(0, 0);
    const auto solve = [&](const Matcher& matcher) {
        return match_loadings(
            Columns(matcher), anchors, loadings,
            [&](const std::vector<Index>& block) { return columns_at(targets, block); });
    };
    // The axes came from Spearman's matrix, or from one that the gaps have bent.
    if (method == Method::kendall || has_gaps) loadings = solve(Matcher(margins, Method::latent));
    auto matcher = std::make_unique<const Matcher>(std::move(margins), method);
    Latent latent =
        factorised(Factor(canonical_loadings(solve(*matcher))),
                   {.approximated = true, .rows = has_gaps ? shared_rows(data) : data.rows()});
    return {std::move(matcher), Factor(canonical_loadings(loadings)), std::move(latent),
            observe_pairs(data, method)};
}

}  // namespace detail

CORVEC_INLINE Joint fit_factor(const ConstMatrixRef& data, Margins margins, Method method,
                               Index rank, NanPolicy nan_policy) {
    return detail::fit_factor(data, std::move(margins), rank,
                              {.method = method, .nan_policy = nan_policy, .x_names = {"data"}});
}

}  // namespace corvec
