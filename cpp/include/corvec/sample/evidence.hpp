// A condition in terms of the latent scores: points, and a box.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "corvec/correlation/regression.hpp"
#include "corvec/margins/student.hpp"
#include "corvec/sample/box.hpp"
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
    double size = 37;
    for (int round = 0; round < 4; ++round)
        size = std::sqrt(-2 * (log_tail + std::log(size + 1 / size)) - log_two_pi);
    return std::copysign(size, z);
}

/// A score as a latent value whose square is finite.
inline double latent_point(Index column, double z, const StudentScores* student) {
    if (student == nullptr) return z;
    const double t = std::abs(z) <= 37 ? student->from_normal(z) : infinity;
    if (!(std::abs(t) < 1e150))
        throw InvalidMargin(column, "the value is too far in its tail for the t copula");
    return t;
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
struct Evidence {
    std::vector<Index> fixed;
    std::vector<double> points;
    std::vector<Index> bounded;
    std::vector<Interval> limits;

    void add(Index column, Interval scores, const StudentScores* student) {
        if (scores.lower == -infinity && scores.upper == infinity) return;
        const auto latent = [&](double z) {
            return student != nullptr ? student->from_normal(z) : z;
        };
        if (scores.lower == scores.upper) {
            fixed.push_back(column);
            points.push_back(latent_point(column, scores.lower, student));
        } else {
            bounded.push_back(column);
            limits.push_back({latent(scores.lower), latent(scores.upper)});
        }
    }

    Vector point_values() const {
        return vector_of(std::ssize(points), [&](Index i) { return points[i]; });
    }
};

/// The log of the copula's density at latent `points`, of that length and log determinant.
inline double log_copula_density(const Vector& points, double squared_length,
                                 double log_determinant, const StudentScores* student) {
    const Index count = points.size();
    if (student == nullptr) return (points.squaredNorm() - squared_length - log_determinant) / 2;
    const double df = student->working_df();
    return log_gamma_excess(df / 2, count / 2.0) - count * log_two_pi / 2 - log_determinant / 2 -
           (df + count) / 2 * std::log1p(squared_length / df) -
           sum_of(count, [&](Index i) { return student->log_density(points[i]); });
}

/// The wanted columns of a regression, the bounded ones first, given the evidence.
///
/// They are mean + spread N / r in the terms of Box. Under the t copula, points add their number to
/// the degrees of freedom and their squared length to spread^2.
struct Posterior {
    Vector mean;
    double spread;
    Box box;

    Posterior(const Regression& regression, const Regressed& regressed, const Evidence& evidence,
              const StudentScores* student)
        : mean(regressed.mean),
          spread(student != nullptr ? std::sqrt(student->working_df() + regressed.squared_length)
                                    : 1),
          box(regression.covariance(), centred(evidence.limits),
              student != nullptr ? student->working_df() + std::ssize(evidence.fixed) : 0) {}

    /// The latent value of the variable that comes i-th in the box's cascade.
    double value(const Box::Draw& draw, Index i) const {
        return mean[box.cascade().variable(i)] + spread * draw.normals[i] / draw.radius;
    }

private:
    std::vector<Interval> centred(std::vector<Interval> limits) const {
        for (Index i = 0; i < std::ssize(limits); ++i)
            limits[i] = {(limits[i].lower - mean[i]) / spread,
                         (limits[i].upper - mean[i]) / spread};
        return limits;
    }
};

}  // namespace corvec::detail
