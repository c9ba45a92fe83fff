// The bodies of report.hpp.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <functional>
#include <map>
#include <random>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/match/report.hpp"
#include "corvec/match/report/error_summary.hpp"

namespace corvec::detail {

/// Enough to give the mean error to about 1%.
inline constexpr Index sampled_pairs = 16384;

CORVEC_INLINE std::vector<std::vector<Index>> sampled_sets(Index d) {
    constexpr Index smallest_set = 8;
    const std::vector<Index> order = shuffled(d, 2);
    const Index count =
        std::clamp<Index>(ceil_div(d * (d - 1), 2 * sampled_pairs), 1, d / smallest_set + 1);
    std::vector<std::vector<Index>> sets;
    for (Index k = 0, pairs = 0; k < count && pairs < sampled_pairs; ++k) {
        sets.emplace_back(order.begin() + k * d / count, order.begin() + (k + 1) * d / count);
        pairs += pair_count(std::ssize(sets.back()));
    }
    return sets;
}

/// Pairs where a structure is strong, which an even sample of a large matrix would hardly meet.
inline std::vector<std::pair<Index, Index>> strong_pairs(const Correlation& target) {
    constexpr Index strongest = 64;  // columns or lags, and the fewest pairs of a lag
    const Index d = target.dimension();
    const auto top = [&](const Vector& strengths) {
        std::vector<Index> order = shuffled(strengths.size(), 3);
        std::ranges::stable_sort(order, std::greater(), [&](Index k) { return strengths[k]; });
        order.resize(std::min(strongest, strengths.size()));
        return order;
    };
    std::vector<std::pair<Index, Index>> pairs;
    if (const auto* factor = target.as<Factor>()) {
        const std::vector<Index> columns = top(row_squares(factor->loadings()));
        for (const Index i : columns) {
            for (const Index j : columns) {
                if (i > j) pairs.emplace_back(i, j);
            }
        }
    } else if (is_series(target)) {
        std::mt19937_64 engine(4);  // NOLINT(bugprone-random-generator-seed)
        Index count = sampled_pairs / 4;
        const Vector lags = lags_of(target);
        for (const Index before :
             top(vector_of(d - 1, [&](Index k) { return std::abs(lags[k + 1]); }))) {
            for (Index k = 0; k < count; ++k) {
                const auto j = static_cast<Index>(engine() % (d - 1 - before));
                pairs.emplace_back(j + before + 1, j);
            }
            count = std::max(count / 2, strongest);
        }
    }
    return pairs;
}

/// Only the even sample enters the mean.
inline void compare_sample(const Columns& columns, const Correlation& target,
                           const Correlation& latent, ErrorSummary& summary) {
    std::map<std::pair<Index, Index>, bool> is_even;
    for (const std::vector<Index>& set : sampled_sets(columns.size())) {
        for (const Index i : set) {
            for (const Index j : set) {
                if (i > j) is_even[{i, j}] = true;
            }
        }
    }
    const double weight = 1.0 * pair_count(columns.size()) / std::ssize(is_even);
    for (const auto& pair : strong_pairs(target)) is_even.try_emplace(pair, false);
    const std::vector<std::pair<std::pair<Index, Index>, bool>> pairs(is_even.begin(),
                                                                      is_even.end());
    summary.add_each(std::ssize(pairs), [&](Index k, ErrorSummary& part) {
        const auto [i, j] = pairs[k].first;
        part.compare(columns, i, j, target(i, j), latent(i, j), 1, pairs[k].second ? weight : 0);
    });
    summary.leave_out(pair_count(columns.size()) - std::ssize(pairs));
}

/// Compares as few pairs as stand for all of them, or else a sample.
inline void compare_structure(const Columns& columns, const Correlation& target,
                              const Correlation& latent, ErrorSummary& summary) {
    const Index d = columns.size();
    const auto add = [&](ErrorSummary& part, Index i, Index j, Index pairs) {
        if (pairs > 0) part.compare(columns, i, j, target(i, j), latent(i, j), pairs, pairs);
    };
    if (d == 1) return;
    if (has_false_zeros(columns, latent)) return compare_sample(columns, target, latent, summary);
    if (const auto* blocks = latent.as<BlockDiagonal>()) {
        for_each_block(*blocks, columns, [&](Index number, const Columns& part) {
            compare_structure(part, target.as<BlockDiagonal>()->blocks()[number],
                              blocks->blocks()[number], summary);
        });
    } else if (const auto* outer = latent.as<Reordered>()) {
        compare_structure(columns.inside(*outer), target.as<Reordered>()->inner, outer->inner,
                          summary);
    } else if (latent.as<Dense>() != nullptr) {
        summary.add_each(d, [&](Index j, ErrorSummary& part) {
            for (Index i = j + 1; i < d; ++i) add(part, i, j, 1);
        });
    } else if (const auto* grouped = latent.as<Grouped>()) {
        const Representatives pairs(grouped->groups, grouped->sizes.size());
        const auto sizes =
            vector_of<Index>(grouped->sizes.size(), [&](Index a) { return grouped->sizes[a]; });
        summary.add_each(sizes.size(), [&](Index a, ErrorSummary& part) {
            for (Index b = 0; b <= a; ++b) {
                const auto [i, j] = pairs.of(a, b);
                add(part, i, j, a == b ? pair_count(sizes[a]) : sizes[a] * sizes[b]);
            }
        });
    } else if (latent.as<Exchangeable>() != nullptr && columns.are_alike()) {
        add(summary, 1, 0, pair_count(d));
    } else if (is_series(latent) && columns.are_alike()) {
        summary.add_each(
            std::max(bandwidth(lags_of(target)), bandwidth(lags_of(latent))),
            [&](Index before, ErrorSummary& part) { add(part, before + 1, 0, d - 1 - before); });
    } else if (!columns.need_no_matching()) {
        compare_sample(columns, target, latent, summary);
    }
}

CORVEC_INLINE bool same_layout(const Correlation& target, const Correlation& latent) {
    if (target.dimension() != latent.dimension()) return false;
    if (const auto* blocks = latent.as<BlockDiagonal>()) {
        const auto* asked = target.as<BlockDiagonal>();
        return asked != nullptr &&
               std::ranges::equal(asked->blocks(), blocks->blocks(), same_layout);
    }
    if (const auto* outer = latent.as<Reordered>()) {
        const auto* asked = target.as<Reordered>();
        return asked != nullptr && asked->order == outer->order &&
               same_layout(asked->inner, outer->inner);
    }
    return is_series(latent) ? is_series(target) : true;
}

/// The report on a fitted model, against the data's own correlations.
inline JointReport observed_report(const Matcher& matcher, const std::vector<ObservedPair>& pairs,
                                   const Latent& latent) {
    const Columns columns(matcher);
    const Index all = pair_count(columns.size());
    ErrorSummary summary(matcher, latent.history.rows);
    summary.add_each(std::ssize(pairs), [&](Index k, ErrorSummary& part) {
        const auto [i, j, target] = pairs[k];
        part.compare(columns, i, j, target, latent.matrix(i, j), 1, 1.0 * all / std::ssize(pairs));
    });
    summary.leave_out(all - std::ssize(pairs));
    return summary.report(latent.history);
}

/// Over every pair. Matching has counted those that are out of bounds.
template <class Achieved>
JointReport dense_report(const Matcher& matcher, View<const double> target, const History& history,
                         const Achieved& achieved) {
    ErrorSummary summary(matcher, history.rows);
    summary.add_each(target.cols(), [&](Index j, ErrorSummary& part) {
        for (Index i = j + 1; i < target.rows(); ++i)
            part.add({j, i, target(i, j), achieved(i, j)});
    });
    JointReport report = summary.report(history);
    report.out_of_bounds = history.out_of_bounds;
    return report;
}

CORVEC_INLINE JointReport report_on(const Matcher& matcher, const Correlation& target,
                                    const Latent& latent, const ObservedPairs& observed) {
    if (observed) return observed_report(matcher, *observed, latent);
    const auto* asked = target.as<Dense>();
    const auto* found = latent.matrix.as<Dense>();
    if (asked != nullptr && found != nullptr) {
        return dense_report(matcher, asked->matrix, latent.history, [&](Index i, Index j) {
            return matcher.pair(i, j).achieved(found->matrix(i, j));
        });
    }
    ErrorSummary summary(matcher);
    compare_structure(Columns(matcher), target, latent.matrix, summary);
    return summary.report(latent.history);
}

CORVEC_INLINE JointReport report_out_of_bounds(const Matcher& matcher, const ConstMatrixRef& target,
                                               const ConstMatrixRef& latent, Index out_of_bounds) {
    return dense_report(matcher, target, {out_of_bounds}, [&](Index i, Index j) {
        const bool extreme = std::abs(latent(i, j)) == 1 || latent(i, j) == 0;
        return extreme ? matcher.pair(i, j).achieved(latent(i, j)) : target(i, j);
    });
}

CORVEC_INLINE std::string_view name_of(Cause cause) {
    switch (cause) {
        case Cause::out_of_bounds:
            return "out of bounds";
        case Cause::constant:
            return "constant column";
        case Cause::repair:
            return "repair";
        case Cause::structure:
            return "structure";
        case Cause::none:
            break;
    }
    return "met";
}

CORVEC_INLINE std::string reason_for(Cause cause, double lower, double upper) {
    switch (cause) {
        case Cause::out_of_bounds: {
            std::array<char, 32> range{};
            std::snprintf(range.data(), range.size(), "%.4f to %.4f", lower, upper);
            return concat("the target is out of bounds: their margins allow only ", range.data());
        }
        case Cause::constant:
            return "one of them is constant, which puts any target out of bounds";
        case Cause::repair:
            return "the matrix is not positive semidefinite once matched, so its pairs cannot all "
                   "be met at once, and it was repaired";
        case Cause::structure:
            return "no latent matrix of this structure meets every pair";
        case Cause::none:
            break;
    }
    return {};
}

}  // namespace corvec::detail
