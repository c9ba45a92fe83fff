// A pair's greatest or least correlation (Frechet and Hoeffding).
//
// At a latent 1 both margins are functions of one score, so the correlation is a sum over the
// overlaps of their cells. At -1 the same holds with one of them reflected. The t copula's scale
// changes neither, and with an exposure they are weighted sums of quantile_lines.hpp over its
// nodes.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "corvec/match/curves/margin_expansion.hpp"

namespace corvec::detail {

/// Sums `term` over the overlaps, each given by its two cells, its scores and its probabilities.
template <bool reflected, class Term>
double sum_over_overlaps(const Profile& a, const Profile& b, const Term& term) {
    double sum = 0;
    double lower = -infinity;
    Probability start{0};
    for (std::size_t i = 0, j = 0; lower < infinity;) {
        const Cell& in_a = a.cells()[i];
        const Cell in_b = b.cell(j, reflected);
        const double upper = std::min(in_a.upper, in_b.upper);
        const Probability end = in_a.upper == upper ? a.end(i) : b.end(j, reflected);
        sum += term(in_a, in_b, Interval{lower, upper}, start, end);
        i += in_a.upper == upper ? 1 : 0;
        j += in_b.upper == upper ? 1 : 0;
        lower = upper;
        start = end;
    }
    return sum;
}

inline double linear_coupling(const Profile& a, const Profile& b, bool reflected) {
    const auto product = [](const Cell& x, const Cell& y, Interval z, Probability start,
                            Probability end) {
        const double mass = mass_between(start, end);
        if (x.slope == 0 && y.slope == 0) return mass * x.value * y.value;
        const double mean = mean_score(z.lower, z.upper);
        return mass *
               (x.at(mean) * y.at(mean) + x.slope * y.slope * score_variance(z.lower, z.upper));
    };
    return reflected ? sum_over_overlaps<true>(a, b, product)
                     : sum_over_overlaps<false>(a, b, product);
}

/// Two draws are concordant unless they tie in a or in b, so the numerator of tau-b is
/// untied(a) + untied(b) - P(they differ in a or in b).
inline double kendall_coupling(const Profile& a, const Profile& b, bool reflected) {
    const auto differ = [](const Cell& x, const Cell& y, Interval /*z*/, Probability start,
                           Probability end) {
        const double mass = mass_between(start, end);
        if (x.atoms == 1 && y.atoms == 1) return mass * (start.below() + end.above());
        // The atoms of a group lie at an unknown offset from the other margin's: average over it.
        const auto [narrow, wide] = std::minmax({x.mass / x.atoms, y.mass / y.atoms});
        if (narrow == 0) return mass;
        return mass * (1 - narrow * (1 - narrow / (3 * wide)));
    };
    const double differing =
        reflected ? sum_over_overlaps<true>(a, b, differ) : sum_over_overlaps<false>(a, b, differ);
    return (a.untied() + b.untied() - differing) / (std::sqrt(a.untied()) * std::sqrt(b.untied()));
}

/// The correlation of a with b, or with b reflected, at a latent 1.
class PairBound {
public:
    /// `tolerance` is the error that `value` may have.
    PairBound(const MarginExpansion& a, const MarginExpansion& b, bool reflected, double tolerance)
        : a_(a), b_(b), reflected_(reflected), tolerance_(tolerance) {}

    double value() {
        if (!value_) value_ = coupling(rough_error() > tolerance_);
        return *value_;
    }

    /// The same, or a cheaper estimate if that is more than `margin` and its error from `target`.
    double value_beside(double target, double margin) {
        const double error = rough_error();
        if (error <= tolerance_) return value();
        const double rough = coupling(false);
        return std::abs(target - rough) > error + margin ? rough : value();
    }

private:
    double coupling(bool fine) const {
        if (&a_ == &b_ && !reflected_) return 1;
        const MixingRule& rule = a_.rule();
        if (a_.follows_exposure() || b_.follows_exposure()) {
            const auto& a = a_.quantile_lines();
            const auto& b = b_.quantile_lines();
            return sum_of(std::ssize(a), [&](Index k) {
                return rule.exposures[k].weight *
                       (reflected_ ? a[k].coupling<true>(b[k]) : a[k].coupling<false>(b[k]));
            });
        }
        const Profile& a = a_.profile(fine);
        const Profile& b = b_.profile(fine);
        return std::clamp(rule.method == Method::kendall ? kendall_coupling(a, b, reflected_)
                                                         : linear_coupling(a, b, reflected_),
                          0.0, 1.0);
    }

    /// A bound on the error of coupling(false), which does not know where grouped atoms lie.
    double rough_error() const {
        if (a_.rule().method != Method::kendall) return 0;
        const Profile& a = a_.profile();
        const Profile& b = b_.profile();
        const double unknown =
            std::min(a.grouped_ties() + b.grouped_ties(), 1 - std::max(a.untied(), b.untied()));
        return unknown / (std::sqrt(a.untied()) * std::sqrt(b.untied()));
    }

    const MarginExpansion& a_;
    const MarginExpansion& b_;
    bool reflected_;
    double tolerance_;
    std::optional<double> value_;
};

}  // namespace corvec::detail
