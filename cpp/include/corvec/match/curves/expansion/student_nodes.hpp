// The nodes of the t copula: scales s of a row, and a margin at each of them.
//
// The latent variables are t = Z / s, where df s^2 is chi-squared. So at the node s, a margin that
// is h(t) becomes the function h(z / s) of the normal score.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "corvec/margins/mixing/student_scores.hpp"
#include "corvec/match/curves/expansion/piecewise_linear.hpp"

namespace corvec::detail {

/// The trapezoid rule in log s, from the largest scale that matters downwards.
///
/// Every bivariate probability is a mixture of terms exp(-q s^2), on which the rule's relative
/// error is 2 |Gamma(a + i pi / step)| / Gamma(a), with a = df / 2, whatever q is.
class ScaleRule {
public:
    ScaleRule(double df, double tolerance) : df_(df) {
        constexpr double lost_in_total = -40;  // the logarithm of a weight that rounds away
        const double a = df / 2;
        // Stirling's formula gives that error for y = pi / step.
        double y = std::max(1.0, std::sqrt(a));
        while ((a - 0.5) * std::log1p(square(y / a)) / 2 - y * std::atan(y / a) >
               std::log(tolerance / 2))
            y *= 1.02;
        step_ = std::numbers::pi / y;
        while (log_height(top_ + step_) > std::log(tolerance / 100)) top_ += step_;
        for (Index k = 0; log_scale(k) > 0 || log_height(log_scale(k)) > lost_in_total; ++k)
            total_ += std::exp(log_height(log_scale(k)));
    }

    double scale(Index k) const { return std::exp(log_scale(k)); }
    double weight(Index k) const { return std::exp(log_height(log_scale(k))) / total_; }

    /// How many nodes leave out a weight of about `negligible`.
    Index count(double negligible) const {
        constexpr double least_weight = 1e-290;  // short of underflow
        Index k = 1;
        while (log_scale(k) > 0 || weight(k) > std::max(negligible, least_weight) / 3) ++k;
        return k;
    }

private:
    double log_scale(Index k) const { return top_ - step_ * k; }
    double log_height(double u) const { return df_ * (u - std::expm1(2 * u) / 2); }

    double df_;
    double step_;
    double top_ = 0;
    double total_ = 0;
};

/// A profile as lines in t. Each passes through its cell's two Gauss points, and so keeps the
/// cell's mean and first moment.
inline Cells lines_in_t(const PiecewiseLinear& profile, const StudentScores& student) {
    Cells lines = profile.cells();
    for (std::size_t i = 0; i < lines.size(); ++i) {
        Cell& line = lines[i];
        const double lower = profile.lower_of(i);
        if (line.slope != 0) {
            const double centre = mean_score(lower, line.upper);
            const double half = std::sqrt(score_variance(lower, line.upper));
            const Interval t{student.from_normal(centre - half),
                             student.from_normal(centre + half)};
            line.value = line.at(centre);
            line.slope = t.upper > t.lower ? line.slope * 2 * half / (t.upper - t.lower) : 0;
            line.centre = (t.lower + t.upper) / 2;
        }
        line.upper = student.from_normal(line.upper);
    }
    return lines;
}

/// Those lines in terms of z = s t. The cells' masses are not kept up.
inline PiecewiseLinear at_scale(Cells lines, double s) {
    constexpr double narrowest_slope = 1e-6;  // a narrower line's two bends would cancel
    double lower = -infinity;
    for (Cell& line : lines) {
        line.upper *= s;
        line.centre *= s;
        line.slope = line.upper - lower > narrowest_slope ? line.slope / s : 0;
        lower = line.upper;
    }
    return PiecewiseLinear(std::move(lines));
}

}  // namespace corvec::detail
