// The bodies of student_scores.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <numbers>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/margins/continuous.hpp"
#include "corvec/margins/mixing/student_scores.hpp"

namespace corvec::detail {

/// The Chebyshev coefficients of f(x) as a function of x^2, for x from 0 to `reach`.
inline std::vector<double> even_series(FunctionRef<double(double)> f, double reach) {
    constexpr int points = 96;          // more than the terms that any df needs
    constexpr double rounding = 2e-14;  // of two coefficients, at which the series is cut
    std::vector<double> coefficients(points);
    for (int j = 0; j < points; ++j) {
        const double angle = std::numbers::pi * (j + 0.5) / points;
        const double value =
            f(reach * std::cos(angle / 2)) - 1;  // f is near 1, so this rounds less
        for (int k = 0; k < points; ++k)
            coefficients[k] += 2 * value * std::cos(k * angle) / points;
    }
    coefficients[0] = coefficients[0] / 2 + 1;
    const auto is_noise = [](double a, double b) { return std::abs(a) + std::abs(b) < rounding; };
    coefficients.erase(std::adjacent_find(coefficients.begin() + 1, coefficients.end(), is_noise),
                       coefficients.end());
    return coefficients;
}

inline double student_from_w(double w, double df) {
    return std::exp(w * w / (2 * df)) * std::sqrt(-df * std::expm1(-w * w / df));
}

/// The series from z covers nearly every score that is drawn.
inline constexpr double student_backward_reach = 8;

CORVEC_INLINE StudentScores::StudentScores(double df)
    : df_(df),
      logs_(working_df()),
      student_(StudentT(working_df())),
      squared_scale_(Gamma(working_df() / 2, 2 / working_df())) {
    const double nu = working_df();
    forward_ =
        even_series([&](double w) { return -score_of({student_.cdf(-student_from_w(w, nu))}) / w; },
                    student_reach);
    backward_ = even_series(
        [&](double z) {
            return std::sqrt(nu * std::log1p(square(student_.ppf(normal_cdf(-z))) / nu)) / z;
        },
        student_backward_reach);
    pieces_ = StudentPieces(nu, [&](double t) { return to_normal(t); });
}

CORVEC_INLINE void StudentScores::to_normal(std::span<double> values) const {
    const auto map_all = [&] {
#if CORVEC_X86
        if (simd_path() >= SimdPath::avx512)
            return avx512::all_by_pieces(pieces_, view(), values.data(), std::ssize(values));
#endif
        return CORVEC_DISPATCH(all_to_normal_scores)(view(), values.data(), std::ssize(values));
    };
    if (!map_all()) return;
    for (double& t : values) {
        const double size = std::min(std::abs(t), std::numeric_limits<double>::max());
        if (!(size > student_reach)) continue;
        const double log_tail =
            size < far_tail_start ? std::log(student_.cdf(-size)) : logs_.log_tail(std::log(size));
        t = std::copysign(log_tail > normal_log_density(far_tail_start)
                              ? -score_of({std::exp(log_tail)})
                              : normal_score_of_log_tail(log_tail),
                          t);
    }
}

CORVEC_INLINE bool StudentScores::is_far(double z) const {
    return std::abs(z) > student_backward_reach && std::isfinite(z * z) &&
           logs_.rough_log_t(z) > std::log(far_tail_start);
}

CORVEC_INLINE double StudentScores::log_size_from_normal(double z) const {
    if (!is_far(z)) return std::log(std::abs(from_normal(z)));
    const double size = std::abs(z);
    return logs_.log_t_of(
        size < far_tail_start ? std::log(normal_cdf(-size)) : normal_log_tail(size),
        logs_.rough_log_t(z));
}

CORVEC_INLINE double StudentScores::from_normal(double z) const {
    if (is_far(z)) return std::copysign(std::exp(log_size_from_normal(z)), z);
    if (std::abs(z) > student_backward_reach)
        return std::copysign(student_.ppf(normal_cdf(-std::abs(z))), z);
    const double x = 2 * square(z / student_backward_reach) - 1;
    double next = 0;
    double after = 0;
    for (std::size_t k = backward_.size() - 1; k > 0; --k)
        after = std::exchange(next, 2 * x * next - after + backward_[k]);
    return std::copysign(student_from_w(z * (x * next - after + backward_[0]), working_df()), z);
}

CORVEC_INLINE std::shared_ptr<const StudentScores> student_scores(std::optional<double> df) {
    if (!df || *df == infinity) return nullptr;
    require_of("df", *df >= 1, "must be at least 1, not ", *df);
    return std::make_shared<const StudentScores>(*df);
}

}  // namespace corvec::detail
