// A condition in terms of the latent values: points, and a box.
#pragma once

#include <cmath>
#include <vector>

#include "corvec/correlation/conditioning/regression.hpp"
#include "corvec/margins/mixing/student_scores.hpp"
#include "corvec/margins/special/far_tail.hpp"

namespace corvec::detail {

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

    /// The fixed columns, and then the bounded ones.
    std::vector<Index> columns() const { return appended(fixed, bounded); }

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
