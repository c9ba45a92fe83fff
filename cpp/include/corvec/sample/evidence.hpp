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

/// A column's normal scores under a constraint. Equal ends are the point of a continuous value.
/// Nothing if the margin cannot meet it.
inline std::optional<Interval> scores_within(const Distribution& margin, double lower,
                                             double upper) {
    if (lower == upper && !(margin.mass_at(lower) > 0)) {
        if (margin.log_density(lower) == -infinity) return std::nullopt;
        // An end of the support counts as 2^-53 from it, as in `transform`.
        const double reach =
            lower == margin.support().lower || lower == margin.support().upper ? 8.2 : 37;
        const double z = std::clamp(score_of(margin.probability_up_to(lower)), -reach, reach);
        return Interval{z, z};
    }
    const Interval scores{score_of(margin.probability_below(lower)),
                          score_of(margin.probability_up_to(upper))};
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
            points.push_back(latent(scores.lower));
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
