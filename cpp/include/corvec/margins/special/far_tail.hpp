// The tails of the normal and of Student's t as logarithms, for where they underflow.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>

#include "corvec/margins/special/gamma_differences.hpp"

namespace corvec::detail {

/// From this many standard deviations on, the series below are right to rounding.
inline constexpr double far_tail_start = 20;

/// log Phi(-z), for a far z.
inline double normal_log_tail(double z) { return normal_log_density(z) + std::log(mills_ratio(z)); }

/// The far z with log Phi(-z) = `log_tail`, by Newton's method.
inline double normal_score_of_log_tail(double log_tail) {
    double z = std::numbers::sqrt2 * std::sqrt(-log_tail);
    for (int step = 0; step < 4 && std::isfinite(z * z); ++step)
        z += (normal_log_tail(z) - log_tail) * mills_ratio(z);
    return z;
}

/// log(1 + t^2 / df), from log |t|.
inline double log_student_base(double log_t, double df) {
    const double power = 2 * log_t - std::log(df);
    return std::max(power, 0.0) + std::log1p(std::exp(-std::abs(power)));
}

/// Student's t as a function of log |t|, since t itself overflows from a normal score of 37.
class StudentLogs {
public:
    explicit StudentLogs(double df)
        : df_(df), log_peak_(log_gamma_excess(df / 2, 0.5) - log_two_pi / 2) {}

    double log_density(double log_t) const {
        return log_peak_ - (df_ + 1) / 2 * log_student_base(log_t, df_);
    }

    /// log P(T > t), for a far t.
    double log_tail(double log_t) const {
        return log_peak_ - (df_ - 1) / 2 * log_student_base(log_t, df_) - log_t +
               std::log(tail_over_leading_term(log_t));
    }

    /// Near the log t of the normal score z, for any df: the t with df log(1 + t^2 / df) = z^2.
    double rough_log_t(double z) const {
        const double power = z * z / df_;
        return (power + std::log(-df_ * std::expm1(-power))) / 2;
    }

    /// The log t, which must be far, whose tail is `wanted`. Newton's method goes from `log_t`.
    double log_t_of(double wanted, double log_t) const {
        for (int step = 0; step < 6; ++step) {
            const double fall = 1 / (1 / df_ + std::exp(-2 * log_t));
            log_t += (log_tail(log_t) - wanted) * tail_over_leading_term(log_t) / fall;
        }
        return log_t;
    }

private:
    /// P(T > t) over its leading term f(t) (df + t^2) / (df t): the series 2F1(1/2, 1; df / 2 + 1;
    /// -df / t^2).
    double tail_over_leading_term(double log_t) const {
        const double inverse_square = std::exp(-2 * log_t);
        double sum = 1;
        for (int k = 11; k >= 0; --k)
            sum = 1 - sum * inverse_square * (2 * k + 1) / (1 + (2 * k + 2) / df_);
        return sum;
    }

    double df_;
    double log_peak_;
};

}  // namespace corvec::detail
