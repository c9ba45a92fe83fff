// How far the achieved correlations are from the target, and why.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <tuple>
#include <vector>

#include "corvec/match/match.hpp"

namespace corvec {

/// An entry that moves by more than this is worth a warning, or an error when strict.
inline constexpr double approximation_limit = 0.01;

enum class Cause : std::uint8_t {
    none,           ///< met, to the accuracy of matching
    out_of_bounds,  ///< the two margins cannot have this correlation
    constant,       ///< one of them does not vary
    repair,         ///< the pairs could not all be met at once
};

struct PairError {
    Index row;
    Index column;
    double target;
    double achieved;
    double lower = -1;  ///< the pair's bounds
    double upper = 1;
    Cause cause = Cause::none;

    double error() const { return std::abs(achieved - target); }
};

struct Report {
    double max_error = 0;
    double mean_error = 0;
    Index out_of_bounds = 0;       ///< how many pairs asked for more than their margins allow
    bool repaired = false;         ///< whether the matched matrix was not positive semidefinite
    std::vector<PairError> worst;  ///< up to ten pairs, the worst first
};

namespace detail {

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
    std::vector<PairError> explained(const Matcher& matcher, bool repaired) const {
        std::vector<PairError> result = pairs_;
        for (PairError& one : result) {
            const Pair pair = matcher.pair(one.column, one.row);
            one.lower = pair.achieved(-1);
            one.upper = pair.achieved(1);
            // Of the two causes, the one that accounts for more of the error.
            const double excess =
                std::abs(one.target - std::clamp(one.target, one.lower, one.upper));
            if (one.error() < 1e-6 || (!repaired && excess == 0)) continue;
            one.cause = pair.has_constant()                     ? Cause::constant
                        : 2 * excess > one.error() || !repaired ? Cause::out_of_bounds
                                                                : Cause::repair;
        }
        return result;
    }

private:
    static constexpr std::size_t kept = 10;
    std::vector<PairError> pairs_;
    double threshold_ = 0;
};

/// Compares `achieved(i, j)` with `target` for every pair, without forming a matrix.
template <class Achieved>
Report compare(const Matcher& matcher, const ConstMatrixRef& target, const Achieved& achieved,
               Index out_of_bounds, bool repaired) {
    const Index d = matcher.dimension();
    struct alignas(64) Tally {
        WorstPairs worst;
        double column_sum = 0;
    };
    std::vector<Tally> tallies(thread_count());
    std::vector<double> column_sums(d);
    for_each_pair(d, "checking", [&](Index i, Index j, int worker) {
        Tally& tally = tallies[worker];
        const PairError pair{j, i, target(i, j), achieved(i, j)};
        tally.worst.offer(pair);
        tally.column_sum += pair.error();
        if (i == d - 1) column_sums[j] = std::exchange(tally.column_sum, 0);
    });
    WorstPairs worst;
    for (const Tally& tally : tallies) {
        for (const PairError& pair : tally.worst.pairs()) worst.offer(pair);
    }
    Report report{0, 0, out_of_bounds, repaired, worst.explained(matcher, repaired)};
    if (d > 1) {
        report.max_error = report.worst.front().error();
        report.mean_error = 2 * std::reduce(column_sums.begin(), column_sums.end()) /
                            static_cast<double>(d * (d - 1));
    }
    return report;
}

/// The report on a latent matrix straight from matching, where only its extremes can have missed.
inline Report report_out_of_bounds(const Matcher& matcher, const ConstMatrixRef& target,
                                   const ConstMatrixRef& latent, Index out_of_bounds) {
    const auto achieved = [&](Index i, Index j) {
        const bool extreme = std::abs(latent(i, j)) == 1 || latent(i, j) == 0;
        return extreme ? matcher.pair(i, j).achieved(latent(i, j)) : target(i, j);
    };
    return compare(matcher, target, achieved, out_of_bounds, false);
}

}  // namespace detail
}  // namespace corvec
