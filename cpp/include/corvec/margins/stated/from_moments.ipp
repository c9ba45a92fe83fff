// The bodies of from_moments.hpp. The needed moments give a member in closed form. If more are
// stated, least squares moves the needed ones, so that every point of the search has a closed form.
#pragma once

#include <array>
#include <cmath>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/margins/families/by_name.hpp"
#include "corvec/margins/families/parameters.hpp"
#include "corvec/margins/from_moments.hpp"
#include "corvec/margins/stated/least_squares.hpp"
#include "corvec/margins/stated/moment_forms.hpp"

namespace corvec {

namespace detail {

using MomentList = std::array<double, 4>;

inline constexpr std::array<std::string_view, 4> moment_names{"mean", "sd", "skew",
                                                              "excess_kurtosis"};

inline MomentList list_of(const FourMoments& m) {
    return {m.mean, m.sd, m.skew, m.excess_kurtosis};
}

/// The stated moments, with NaN for the others.
inline MomentList checked_moments(const StatedMoments& m) {
    const std::array given{m.mean, m.sd, m.skew, m.excess_kurtosis};
    MomentList result{};
    for (int k = 0; k < 4; ++k) {
        result[k] = given[k].value_or(not_a_number);
        if (given[k]) finite(result[k], moment_names[k]);
    }
    non_negative(m.sd.value_or(0), "sd");
    const double least = square(m.skew.value_or(0)) - 2;
    require_of("excess_kurtosis", !(result[3] < least - kurtosis_rounding * (least + 3)),
               "must be at least ", least, " (skew^2 - 2) for any distribution, not ", result[3]);
    return result;
}

inline void require_needed(std::string_view family, const std::vector<int>& needed,
                           const MomentList& start) {
    std::string names;
    bool has_all = true;
    for (const int k : needed) {
        names += concat(k == 0 ? "" : k == needed.back() ? " and " : ", ", moment_names[k]);
        has_all = has_all && !std::isnan(start[k]);
    }
    require(has_all, "it needs ", names,
            needed.size() != 3       ? ""
            : family == "StudentT"   ? ", or df in place of the last"
            : family != "SkewNormal" ? ", or mode in place of the last"
                                     : "");
}

}  // namespace detail

CORVEC_INLINE StatedMargin from_moments(std::string_view family, const StatedMoments& moments,
                                        const Held& held) {
    using namespace detail;
    require_held_by(family, held);
    const std::vector<int> needed = needed_moments(family, held);
    const MomentList stated = checked_moments(moments);
    MomentList start = stated;
    if (!moments.mean) start[0] = mean_of_sd(family, stated[1]);
    require_needed(family, needed, start);
    const auto solve = [&](const MomentList& m) {
        return moment_member(family, {m[0], m[1], m[2], m[3]}, held);
    };
    MomentMember member = solve(start);

    const double sd = stated[1] > 0 ? stated[1] : member.moments.sd > 0 ? member.moments.sd : 1;
    const MomentList units{sd, sd, std::sqrt(6 + square(stated[2])),
                           std::sqrt(24 + square(stated[3]))};
    const auto misses_of = [&](const MomentMember& one) {
        const MomentList own = list_of(one.moments);
        Misses misses(4);
        for (int k = 0; k < 4; ++k)
            misses[k] = std::isnan(stated[k])         ? 0
                        : std::abs(own[k]) < infinity ? (own[k] - stated[k]) / units[k]
                                                      : infinity;
        return misses;
    };
    const auto member_at = [&](const Coordinates& moves) {
        MomentList moved = start;
        for (std::size_t i = 0; i < needed.size(); ++i)
            moved[needed[i]] += moves[i] * units[needed[i]];
        return solve(moved);
    };
    const auto misses_at = [&](const Coordinates& moves) {
        try {
            return misses_of(member_at(moves));
        } catch (const InvalidArgument&) {
            return Misses{infinity};
        }
    };
    constexpr double met = 1e-12;  // a smaller miss is rounding
    std::size_t facts = 0;
    for (const double one : stated) facts += std::isnan(one) ? 0 : 1;
    if (facts > needed.size() && cost_of(misses_of(member)) > square(met)) {
        const std::vector<Interval> box(needed.size(), {-infinity, infinity});
        member = member_at(LeastSquares(misses_at, box).from({}));
    }

    const Family& found =
        find_family(family == "NegativeBinomial" ? "NegativeBinomialWithMean" : family);
    StatedMargin result{found.make(member.parameters.data()), member.parameters};
    const Misses misses = misses_of(member);
    for (int k = 0; k < 4; ++k) {
        if (std::abs(misses[k]) <= result.miss) continue;
        result.miss = std::abs(misses[k]);
        result.worst = k;
        result.reached = list_of(member.moments)[k];
    }
    return result;
}

}  // namespace corvec
