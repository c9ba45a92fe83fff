// Gathering the errors of pairs into a report.
//
// A pair's error is |achieved - target|. The mean error is their weighted sum over the number of
// all pairs, where a pair weighs as many as it stands for. For a fitted model, the part of each
// error past two standard errors is summed too.
#pragma once

#include <algorithm>
#include <cmath>
#include <tuple>
#include <vector>

#include "corvec/match/latent/columns.hpp"
#include "corvec/match/latent/outcome.hpp"
#include "corvec/match/report/noise.hpp"
#include "corvec/match/report_types.hpp"

namespace corvec::detail {

/// The pairs with the largest errors among those offered, in any order of offering.
class WorstPairs {
public:
    void offer(const PairError& pair) {
        if (pair.error() < threshold_) return;
        const auto order = [](const PairError& one) {
            return std::tuple(-one.error(), one.row, one.column);
        };
        if (pairs_.size() == kept && order(pair) > order(pairs_.back())) return;
        pairs_.insert(std::ranges::upper_bound(pairs_, order(pair), {}, order), pair);
        if (pairs_.size() > kept) pairs_.pop_back();
        if (pairs_.size() == kept) threshold_ = pairs_.back().error();
    }

    const std::vector<PairError>& pairs() const { return pairs_; }

    /// The pairs with their bounds and causes.
    std::vector<PairError> explained(const Matcher& matcher, const History& history) const {
        const bool repaired = history.repaired || history.approximated;
        std::vector<PairError> result = pairs_;
        for (PairError& one : result) {
            const Pair pair = matcher.pair(one.column, one.row);
            one.lower = pair.achieved(-1);
            one.upper = pair.achieved(1);
            // Of the two causes, the one that accounts for more of the error.
            const double excess =
                std::abs(one.target - std::clamp(one.target, one.lower, one.upper));
            if (one.error() < continuous_accuracy || (!repaired && excess == 0)) continue;
            one.cause = pair.has_constant()                     ? Cause::constant
                        : 2 * excess > one.error() || !repaired ? Cause::out_of_bounds
                        : history.approximated                  ? Cause::structure
                                                                : Cause::repair;
        }
        return result;
    }

private:
    static constexpr std::size_t kept = 10;
    std::vector<PairError> pairs_;
    double threshold_ = 0;
};

/// It has a cache line to itself, since threads fill neighbouring ones.
class alignas(64) ErrorSummary {
public:
    /// For a target that was estimated from so many rows, if they are more than 0.
    explicit ErrorSummary(const Matcher& matcher, Index rows = 0)
        : matcher_(&matcher), rows_(rows) {}

    /// Notes one pair's error, which weighs as `weight` in the mean.
    void add(PairError error, double weight = 1) {
        if (rows_ > 0) {
            error.standard_error = standard_error(
                matcher_->shape(error.row), matcher_->shape(error.column), error.achieved, rows_);
            beyond_noise_ += weight * std::max(error.error() - 2 * error.standard_error, 0.0);
        }
        worst_.offer(error);
        sum_ += weight * error.error();
    }

    /// Compares one pair, which counts as `pairs` of them if it is out of bounds.
    void compare(const Columns& columns, Index i, Index j, double target, double latent,
                 Index pairs, double weight) {
        const Pair pair = columns.pair(i, j);
        const Index a = columns.place(i);
        const Index b = columns.place(j);
        const PairError error{std::min(a, b), std::max(a, b), target, pair.achieved(latent)};
        add(error, weight);
        if (error.error() > continuous_accuracy && pair.match(target).out_of_bounds)
            out_of_bounds_ += pairs;
    }

    /// Calls `body(item, part)` in parallel, with sums that do not depend on the thread count.
    void add_each(Index items, FunctionRef<void(Index, ErrorSummary&)> body) {
        constexpr Index most_parts = 1024;
        constexpr Index fewest_parallel = 32;
        const Index size =
            items < fewest_parallel ? fewest_parallel : std::max<Index>(items / most_parts, 4);
        std::vector<ErrorSummary> parts(ceil_div(items, size), ErrorSummary(*matcher_, rows_));
        Progress progress("checking", items);
        parallel_blocks(items, size, [&](Index first, Index count) {
            for (Index item = first; item < first + count; ++item) body(item, parts[first / size]);
            progress.advance(count);
        });
        for (const ErrorSummary& part : parts) {
            for (const PairError& pair : part.worst_.pairs()) worst_.offer(pair);
            sum_ += part.sum_;
            beyond_noise_ += part.beyond_noise_;
            out_of_bounds_ += part.out_of_bounds_;
        }
    }

    void leave_out(Index pairs) { left_out_ += pairs; }

    JointReport report(const History& history) const {
        const Index all = pair_count(matcher_->dimension());
        JointReport result{{0, sum_ / std::max<Index>(all, 1), out_of_bounds_, history.repaired,
                            worst_.explained(*matcher_, history)},
                           all - left_out_,
                           left_out_ > 0,
                           history.approximated,
                           rows_};
        if (rows_ > 0) result.within_noise = sum_ > 0 ? 1 - beyond_noise_ / sum_ : 1;
        if (!result.worst.empty()) result.max_error = result.worst.front().error();
        return result;
    }

private:
    const Matcher* matcher_;
    Index rows_;
    WorstPairs worst_;
    double sum_ = 0;
    double beyond_noise_ = 0;
    Index out_of_bounds_ = 0;
    Index left_out_ = 0;
};

}  // namespace corvec::detail
