// The normal scores that a margin's values stand for: the point z with Phi(z) = F(x) for a
// continuous value, and the interval from F(x-) to F(x) for an atom.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <vector>

#include "corvec/core/parallel.hpp"
#include "corvec/margins/distribution.hpp"
#include "corvec/margins/special/far_tail.hpp"

namespace corvec::detail {

/// Past this score a tail's probability underflows.
inline constexpr double furthest_observed_score = 37;
/// An end of the support counts as 2^-53 from it, as in `transform`.
inline constexpr double end_of_support_score = 8.2;

/// A table is read in blocks of rows that have about so many values, to bound the work space.
inline constexpr Index scores_at_once = Index{1} << 21;

/// Calls `read(column, first, count)`, in parallel, for runs of rows that cover an n x d table.
inline void for_each_column_run(Index n, Index d, FunctionRef<void(Index, Index, Index)> read) {
    constexpr Index run = 4096;           // a foreign margin's call costs as much as so many values
    constexpr Index least_values = 1024;  // that repay a task
    const Index runs = ceil_div(n, run);
    parallel_blocks(runs * d, least_values / n, [&](Index first, Index size) {
        for (Index task = first; task < first + size; ++task)
            read(task / runs, task % runs * run, std::min(run, n - task % runs * run));
    });
}

/// The normal score of x, whose `probability` may have underflowed. Then the tail is taken from the
/// density f as f / (h + h' / h), with h = -(log f)', which is exact for a power and for an
/// exponential.
inline double score_at(const Distribution& margin, double x, Probability probability) {
    const double z = score_of(probability);
    const auto [least, greatest] = margin.support();
    if (std::abs(z) < furthest_observed_score || !(x > least && x < greatest)) return z;
    const double step = std::copysign(1e-4, z) *
                        std::min({std::abs(x - margin.quantile({0.5})), x - least, greatest - x});
    const double here = margin.log_density(x);
    const double outer = margin.log_density(x + step);
    const double inner = margin.log_density(x - step);
    const double fall = (inner - outer) / 2;
    const double log_tail =
        here + std::log(std::abs(step) / (fall + (2 * here - inner - outer) / fall));
    if (!(std::isfinite(log_tail) && log_tail < -600)) return z;
    return std::copysign(normal_score_of_log_tail(log_tail), z);
}

/// A column's normal scores under a constraint. Equal ends are the point of a continuous value.
/// Nothing if the margin cannot meet it.
inline std::optional<Interval> scores_within(const Distribution& margin, double lower,
                                             double upper) {
    if (lower == upper && !(margin.mass_at(lower) > 0)) {
        if (margin.log_density(lower) == -infinity) return std::nullopt;
        double z = score_at(margin, lower, margin.probability_up_to(lower));
        const bool is_end = lower == margin.support().lower || lower == margin.support().upper;
        if (std::isinf(z))
            z = std::copysign(is_end ? end_of_support_score : furthest_observed_score, z);
        return Interval{z, z};
    }
    const Interval scores{score_at(margin, lower, margin.probability_below(lower)),
                          score_at(margin, upper, margin.probability_up_to(upper))};
    return scores.lower < scores.upper ? std::optional(scores) : std::nullopt;
}

inline Interval scores_of_atom(const Standing& atom) {
    return {std::min(score_of(atom.below), furthest_observed_score),
            std::max(score_of(atom.up_to), -furthest_observed_score)};
}

/// The scores of an x within the support that is no atom.
inline Interval scores_off_atoms(const Distribution& margin, double x, Probability up_to,
                                 bool has_density) {
    constexpr double outermost = 3.7;  // the last ten-thousandth, for a value past a continuous end
    constexpr double nudge = 1e-9;     // past the rounding of a score, and within any likely atom
    if (x == margin.support().lower) return {-infinity, -outermost};
    if (x == margin.support().upper) return {outermost, infinity};
    const double z = std::clamp(score_of(up_to), -furthest_observed_score, furthest_observed_score);
    if (has_density) return {z, z};
    // In a gap between the values that the margin takes.
    std::array sides{z - nudge, z + nudge};
    margin.from_scores(sides);
    const double nearest = x - sides[0] <= sides[1] - x ? sides[0] : sides[1];
    const Standing standing = margin.standings({&nearest, 1}).front();
    return standing.mass > 0 ? scores_of_atom(standing) : Interval{z, z};
}

/// A value that the margin cannot take counts as the nearest that it can.
inline std::vector<Interval> observed_scores(const Distribution& margin,
                                             std::vector<double> values) {
    const auto [least, greatest] = margin.support();
    for (double& x : values) x = std::clamp(x, least, greatest);
    const std::vector<Standing> standings = margin.standings(values);
    std::vector<double> logs(values.size());
    if (margin.may_have_atoms()) margin.to_log_densities(logs = values);
    std::vector<Interval> scores(values.size());
    for (std::size_t i = 0; i < values.size(); ++i) {
        scores[i] = standings[i].mass > 0 ? scores_of_atom(standings[i])
                                          : scores_off_atoms(margin, values[i], standings[i].up_to,
                                                             logs[i] > -infinity);
    }
    return scores;
}

}  // namespace corvec::detail
