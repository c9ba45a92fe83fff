// The report on a structured model: over all the pairs where few stand for them, and otherwise
// over a random sample.
#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <random>
#include <utility>
#include <vector>

#include "corvec/match/report.hpp"
#include "corvec/structured/latent.hpp"

namespace corvec {

struct JointReport : Report {
    Index pairs = 0;       ///< how many pairs the figures cover
    bool sampled = false;  ///< whether those are a random sample, and not all of them
    /// Whether the latent matrix is only the nearest of its structure. Then that is why pairs with
    /// Cause::repair could not all be met at once.
    bool approximated = false;
};

namespace detail {

inline constexpr Index sampled_pairs = 16384;

inline Index pair_count(Index d) { return d * (d - 1) / 2; }

/// Disjoint random sets of columns, with about `sampled_pairs` pairs within them. Every pair is as
/// likely to be among those, and a column of data is ranked only once for all of its pairs.
inline std::vector<std::vector<Index>> sampled_sets(Index d) {
    const std::vector<Index> order = shuffled(d, 2);
    const Index count = std::clamp<Index>(ceil_div(d * (d - 1), 2 * sampled_pairs), 1, d / 8 + 1);
    std::vector<std::vector<Index>> sets;
    for (Index k = 0, pairs = 0; k < count && pairs < sampled_pairs; ++k) {
        sets.emplace_back(order.begin() + k * d / count, order.begin() + (k + 1) * d / count);
        pairs += pair_count(std::ssize(sets.back()));
    }
    return sets;
}

/// A pair's target, as measured in data.
struct ObservedPair {
    Index row;
    Index column;
    double target;
};

class ErrorTally {
public:
    /// Compares one pair. It counts as `pairs` of them, and weighs as `weight` in the mean.
    void add(const Columns& columns, Index i, Index j, double target, double latent, Index pairs,
             double weight) {
        const Pair pair = columns.pair(i, j);
        const Index a = columns.place(i);
        const Index b = columns.place(j);
        const PairError error{std::min(a, b), std::max(a, b), target, pair.achieved(latent)};
        worst_.offer(error);
        sum_ += weight * error.error();
        if (error.error() > 1e-6 && pair.match(target).out_of_bounds) out_of_bounds_ += pairs;
    }

    /// Calls `body(item, tally)` in parallel, with sums that do not depend on the thread count.
    template <class Body>
    void add_each(Index items, const Body& body) {
        const Index size = std::max<Index>(items / 1024, items < 32 ? 32 : 4);
        std::vector<ErrorTally> parts(ceil_div(items, size));
        Progress progress("checking", items);
        parallel_blocks(items, size, [&](Index first, Index count) {
            for (Index item = first; item < first + count; ++item) body(item, parts[first / size]);
            progress.advance(count);
        });
        for (const ErrorTally& part : parts) {
            for (const PairError& pair : part.worst_.pairs()) worst_.offer(pair);
            sum_ += part.sum_;
            out_of_bounds_ += part.out_of_bounds_;
        }
    }

    void leave_out(Index pairs) { left_out_ += pairs; }

    JointReport report(const Matcher& matcher, const History& history) const {
        const Index all = pair_count(matcher.dimension());
        JointReport result{{0, sum_ / std::max<Index>(all, 1), out_of_bounds_, history.repaired,
                            worst_.explained(matcher, history.repaired || history.approximated)},
                           all - left_out_,
                           left_out_ > 0,
                           history.approximated};
        if (!result.worst.empty()) result.max_error = result.worst.front().error();
        return result;
    }

private:
    WorstPairs worst_;
    double sum_ = 0;
    Index out_of_bounds_ = 0;
    Index left_out_ = 0;
};

/// Pairs where a structure is strong, which an even sample of a large matrix would hardly meet.
inline std::vector<std::pair<Index, Index>> strong_pairs(const Correlation& target) {
    constexpr Index strongest = 64;
    const Index d = target.dimension();
    const auto top = [&](const Vector& strengths) {
        std::vector<Index> order = shuffled(strengths.size(), 3);
        std::ranges::stable_sort(order, std::greater(), [&](Index k) { return strengths[k]; });
        order.resize(std::min(strongest, strengths.size()));
        return order;
    };
    std::vector<std::pair<Index, Index>> pairs;
    if (const auto* factor = target.as<Factor>()) {
        const std::vector<Index> columns = top(factor->loadings().rowwise().squaredNorm());
        for (const Index i : columns) {
            for (const Index j : columns) {
                if (i > j) pairs.emplace_back(i, j);
            }
        }
    } else if (is_series(target)) {
        std::mt19937_64 engine(4);  // NOLINT(bugprone-random-generator-seed)
        Index count = sampled_pairs / 4;
        for (const Index before : top(lags_of(target).tail(d - 1).cwiseAbs())) {
            for (Index k = 0; k < count; ++k) {
                const auto j = static_cast<Index>(engine() % (d - 1 - before));
                pairs.emplace_back(j + before + 1, j);
            }
            count = std::max<Index>(count / 2, 64);
        }
    }
    return pairs;
}

/// Only the even sample enters the mean.
inline void tally_sample(const Columns& columns, const Correlation& target,
                         const Correlation& latent, ErrorTally& tally) {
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
    tally.add_each(std::ssize(pairs), [&](Index k, ErrorTally& part) {
        const auto [i, j] = pairs[k].first;
        part.add(columns, i, j, target(i, j), latent(i, j), 1, pairs[k].second ? weight : 0);
    });
    tally.leave_out(pair_count(columns.size()) - std::ssize(pairs));
}

inline void tally_structure(const Columns& columns, const Correlation& target,
                            const Correlation& latent, ErrorTally& tally) {
    const Index d = columns.size();
    const auto add = [&](ErrorTally& part, Index i, Index j, Index pairs) {
        if (pairs > 0) part.add(columns, i, j, target(i, j), latent(i, j), pairs, pairs);
    };
    if (d == 1) return;
    if (const auto* blocks = latent.as<BlockDiagonal>()) {
        for_each_block(*blocks, columns, [&](Index number, const Columns& part) {
            tally_structure(part, target.as<BlockDiagonal>()->blocks()[number],
                            blocks->blocks()[number], tally);
        });
    } else if (const auto* outer = latent.as<Reordered>()) {
        tally_structure(columns.inside(*outer), target.as<Reordered>()->inner, outer->inner, tally);
    } else if (latent.as<Dense>() != nullptr) {
        tally.add_each(d, [&](Index j, ErrorTally& part) {
            for (Index i = j + 1; i < d; ++i) add(part, i, j, 1);
        });
    } else if (const auto* grouped = latent.as<Grouped>()) {
        const Representatives pairs(grouped->groups, grouped->sizes.size());
        const auto sizes = grouped->sizes.cast<Index>();
        tally.add_each(sizes.size(), [&](Index a, ErrorTally& part) {
            for (Index b = 0; b <= a; ++b) {
                const auto [i, j] = pairs.of(a, b);
                add(part, i, j, a == b ? pair_count(sizes[a]) : sizes[a] * sizes[b]);
            }
        });
    } else if (latent.as<Exchangeable>() != nullptr && columns.are_alike()) {
        add(tally, 1, 0, pair_count(d));
    } else if (is_series(latent) && columns.are_alike()) {
        tally.add_each(
            std::max(bandwidth(lags_of(target)), bandwidth(lags_of(latent))),
            [&](Index before, ErrorTally& part) { add(part, before + 1, 0, d - 1 - before); });
    } else if (!columns.need_no_matching()) {
        tally_sample(columns, target, latent, tally);
    }
}

/// Whether `latent` is laid out as matching `target` would leave it, which a report relies on.
inline bool same_layout(const Correlation& target, const Correlation& latent) {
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

inline JointReport structured_report(const Matcher& matcher, const Correlation& target,
                                     const Latent& latent) {
    ErrorTally tally;
    tally_structure(Columns(matcher), target, latent.matrix, tally);
    return tally.report(matcher, latent.history);
}

/// The report on a fitted model, against the data's own correlations.
inline JointReport observed_report(const Matcher& matcher, const std::vector<ObservedPair>& pairs,
                                   const Latent& latent) {
    const Columns columns(matcher);
    const Index all = pair_count(columns.size());
    ErrorTally tally;
    tally.add_each(std::ssize(pairs), [&](Index k, ErrorTally& part) {
        const auto [i, j, target] = pairs[k];
        part.add(columns, i, j, target, latent.matrix(i, j), 1, 1.0 * all / std::ssize(pairs));
    });
    tally.leave_out(all - std::ssize(pairs));
    return tally.report(matcher, latent.history);
}

}  // namespace detail
}  // namespace corvec
