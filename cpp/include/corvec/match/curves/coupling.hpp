// A pair's greatest correlation: that of the comonotone coupling, in which both share one score.
#pragma once

#include <algorithm>
#include <cmath>

#include "corvec/match/curves/profile.hpp"

namespace corvec::detail {

/// Sums `term` over the intersections of their cells, each given as scores and as probabilities.
template <class Term>
double sum_over_overlaps(const Profile& a, const Profile& b, const Term& term) {
    double sum = 0;
    double lower = -infinity;
    Probability start{0};
    for (std::size_t i = 0, j = 0; lower < infinity;) {
        const Cell& in_a = a.cells()[i];
        const Cell& in_b = b.cells()[j];
        const double upper = std::min(in_a.upper, in_b.upper);
        const Probability end = in_a.upper == upper ? a.ends()[i] : b.ends()[j];
        sum += term(in_a, in_b, lower, upper, start, end);
        i += in_a.upper == upper ? 1 : 0;
        j += in_b.upper == upper ? 1 : 0;
        lower = upper;
        start = end;
    }
    return sum;
}

inline double linear_coupling(const Profile& a, const Profile& b) {
    return sum_over_overlaps(
        a, b,
        [](const Cell& x, const Cell& y, double lower, double upper, Probability start,
           Probability end) {
            const double mass = mass_between(start, end);
            if (x.slope == 0 && y.slope == 0) return mass * x.value * y.value;
            const double z = mean_score(lower, upper);
            return mass * (x.at(z) * y.at(z) + x.slope * y.slope * score_variance(lower, upper));
        });
}

/// Two draws are concordant unless they tie in a or in b, so the numerator of tau-b is
/// untied(a) + untied(b) - P(they differ in a or in b).
inline double kendall_coupling(const Profile& a, const Profile& b) {
    const double differ = sum_over_overlaps(
        a, b, [](const Cell& x, const Cell& y, double, double, Probability start, Probability end) {
            const double mass = mass_between(start, end);
            if (x.atoms == 1 && y.atoms == 1) return mass * (start.below() + end.above());
            // The atoms of a group lie at an unknown offset from the other side's: average over it.
            const auto [narrow, wide] = std::minmax({x.mass / x.atoms, y.mass / y.atoms});
            if (narrow == 0) return mass;
            return mass * (1 - narrow * (1 - narrow / (3 * wide)));
        });
    return (a.untied() + b.untied() - differ) / (std::sqrt(a.untied()) * std::sqrt(b.untied()));
}

}  // namespace corvec::detail
