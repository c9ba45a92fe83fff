// The normal scores that observed values stand for, whether or not their margin can take them.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "corvec/margins/distribution.hpp"

namespace corvec::detail {

/// Doubles end here.
inline constexpr double furthest_observed_score = 37;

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
