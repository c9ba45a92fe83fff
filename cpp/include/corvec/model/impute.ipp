// The bodies of impute.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/margins/tables/quantiles_at_scores.hpp"
#include "corvec/model/impute.hpp"
#include "corvec/sample/conditions/gap_filler.hpp"
#include "corvec/sample/conditions/value_scores.hpp"

namespace corvec {
namespace detail {

/// The rows that have a gap in those columns. Those with the same gaps follow one another.
inline std::vector<Index> rows_with_gaps(const RowMatrix& values,
                                         const std::vector<Index>& columns) {
    std::vector<std::pair<std::uint64_t, Index>> patterns;
    for (Index i = 0; i < values.rows(); ++i) {
        std::uint64_t pattern = 0;
        for (const Index j : columns) {
            if (std::isnan(values(i, j))) pattern = (pattern * 0x9E3779B97F4A7C15U + 2 * j) | 1U;
        }
        if (pattern != 0) patterns.emplace_back(pattern, i);
    }
    std::ranges::sort(patterns);
    std::vector<Index> numbers(patterns.size());
    std::ranges::transform(patterns, numbers.begin(), [](const auto& one) { return one.second; });
    return numbers;
}

inline GapCounts count_gaps(const Margins& margins, const RowMatrix& values,
                            const std::vector<Index>& rows, const std::vector<Index>& columns) {
    std::vector<Index> tied = columns;
    std::erase_if(tied, [&](Index j) { return !margins[j].distribution().may_have_atoms(); });
    const auto mean_gaps = [&](const std::vector<Index>& among) {
        double gaps = 0;
        for (const Index i : rows)
            gaps += std::ranges::count_if(among, [&](Index j) { return std::isnan(values(i, j)); });
        return gaps / std::ssize(rows);
    };
    return {std::ssize(rows), mean_gaps(columns), std::ssize(tied) - mean_gaps(tied)};
}

/// The scores of those rows and columns, a row at a time, with NaN for a gap.
inline std::vector<Interval> scores_of_rows(const Margins& margins, const RowMatrix& values,
                                            std::span<const Index> rows,
                                            const std::vector<Index>& columns) {
    const Index d = std::ssize(columns);
    std::vector<Interval> scores(rows.size() * d, {not_a_number, not_a_number});
    for_each_column_run(std::ssize(rows), d, [&](Index j, Index first, Index count) {
        std::vector<Index> places;
        std::vector<double> seen;
        for (Index k = first; k < first + count; ++k) {
            if (std::isnan(values(rows[k], columns[j]))) continue;
            places.push_back(k * d + j);
            seen.push_back(values(rows[k], columns[j]));
        }
        const std::vector<Interval> found = blaming(columns[j], [&] {
            return observed_scores(margins[columns[j]].distribution(), std::move(seen));
        });
        for (std::size_t i = 0; i < places.size(); ++i) scores[places[i]] = found[i];
    });
    return scores;
}

}  // namespace detail

CORVEC_INLINE Imputed impute(const Joint& joint, const ConstRowMatrixRef& data, Seed seed,
                             GapFill fill) {
    using namespace detail;
    joint.require_no_exposure("impute");
    const Index d = joint.dimension();
    require(data.cols() == d, "data has ", data.cols(), " columns, but the model has ", d);
    Imputed result{allocate_draws(data.rows(), d)};
    for (Index i = 0; i < data.rows(); ++i) {
        for (Index j = 0; j < d; ++j) {
            if (std::isinf(data(i, j)))
                fail({ErrorKind::not_finite, i, j, "data"}, "data has an infinite value at row ", i,
                     ", column ", j);
            result.values(i, j) = data(i, j);
        }
    }
    // The t copula's scale ties all blocks together.
    const Correlation& latent = joint.latent_structure();
    const std::vector<IndependentBlock> blocks =
        joint.df() ? std::vector{IndependentBlock{latent, first_indices(d)}} : blocks_of(latent);

    std::vector<std::uint8_t> approximate(data.rows());
    Progress progress("imputing", data.size());
    for (std::size_t k = 0; k < blocks.size(); ++k) {
        const std::vector<Index>& columns = blocks[k].columns;
        const std::vector<Index> numbers = rows_with_gaps(result.values, columns);
        const Index count = std::ssize(numbers);
        const Index width = std::ssize(columns);
        progress.advance((data.rows() - count) * width);
        if (count == 0) continue;
        const auto take = [&](Index i, const FilledRow& row) {
            for (Index gap = 0; gap < row.scores.size(); ++gap) {
                const Index j = columns[row.columns[gap]];
                blaming(j, [&] {
                    look_up_scores(joint.margins()[j].distribution(), {&row.scores[gap], 1},
                                   &result.values(i, j));
                });
            }
            if (!row.is_exact) approximate[i] = 1;
            progress.advance(width);
        };
        GapFiller filler(blocks[k].matrix, joint.shared().student.get(),
                         derived_seed(seed, Purpose::condition, k), fill,
                         count_gaps(joint.margins(), result.values, numbers, columns));
        const Index height = std::max<Index>(scores_at_once / width, 64);
        for (Index first = 0; first < count; first += height) {
            const auto rows = std::span(numbers).subspan(first, std::min(height, count - first));
            filler.fill_rows(rows, scores_of_rows(joint.margins(), result.values, rows, columns),
                             take);
        }
    }
    result.approximate_rows = std::ranges::count(approximate, 1);
    return result;
}

}  // namespace corvec
