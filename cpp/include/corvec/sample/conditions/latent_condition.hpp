// A condition in terms of the latent scores: points, and a box.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "corvec/core/view.hpp"
#include "corvec/margins/mixing/student.hpp"
#include "corvec/margins/special/far_tail.hpp"
#include "corvec/sample/constraint.hpp"

namespace corvec::detail {

/// The normal score of x, whose `probability` may have underflowed. Then the tail is taken from the
/// density f as f / (h + h' / h), with h = -(log f)', which is exact for a power and for an
/// exponential.
inline double score_at(const Distribution& margin, double x, Probability probability) {
    const double z = score_of(probability);
    const auto [least, greatest] = margin.support();
    if (std::abs(z) < 37 || !(x > least && x < greatest)) return z;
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
        // An end of the support counts as 2^-53 from it, as in `transform`.
        double z = score_at(margin, lower, margin.probability_up_to(lower));
        if (std::isinf(z))
            z = std::copysign(
                lower == margin.support().lower || lower == margin.support().upper ? 8.2 : 37, z);
        return Interval{z, z};
    }
    const Interval scores{score_at(margin, lower, margin.probability_below(lower)),
                          score_at(margin, upper, margin.probability_up_to(upper))};
    return scores.lower < scores.upper ? std::optional(scores) : std::nullopt;
}

/// Latent values, which under the t copula are t and not normal scores.
struct LatentCondition {
    std::vector<Index> fixed;
    std::vector<double> points;
    std::vector<Index> bounded;
    std::vector<Interval> limits;

    void add(Index column, Interval scores, const StudentScores* student) {
        if (scores.lower == -infinity && scores.upper == infinity) return;
        // Beyond this the draws' own arithmetic would overflow.
        constexpr double largest_t = 1e300;
        if (student != nullptr) {
            scores = {student->from_normal(scores.lower), student->from_normal(scores.upper)};
            if (scores.lower > largest_t || scores.upper < -largest_t) {
                throw InvalidMargin(column,
                                    "the value is too far in its tail for the t copula, whose "
                                    "latent value would pass 1e300");
            }
        }
        if (scores.lower >= scores.upper) {
            fixed.push_back(column);
            points.push_back(scores.lower);
        } else {
            bounded.push_back(column);
            limits.push_back(scores);
        }
    }

    Vector point_values() const {
        return vector_of(std::ssize(points), [&](Index i) { return points[i]; });
    }
};

/// The log density of `count` latent values, whose length in their own covariance is `length` times
/// exp(`log_unit`). Only the t copula's need a unit.
inline double log_latent_density(Index count, double length, double log_unit,
                                 double log_determinant, const StudentScores* student) {
    const double constant = -(count * log_two_pi + log_determinant) / 2;
    if (student == nullptr) return constant - square(length) / 2;
    const double df = student->working_df();
    return constant + log_gamma_excess(df / 2, count / 2.0) -
           (df + count) / 2 * log_student_base(std::log(length) + log_unit, df);
}

}  // namespace corvec::detail
