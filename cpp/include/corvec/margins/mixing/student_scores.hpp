// Between Student's t, with df degrees of freedom, and the normal score z of the same probability.
//
// With w^2 = df log(1 + t^2 / df), the ratio z / w is smooth and near 1 for every df (Wallace
// 1959), so that one Chebyshev series in w^2 gives z to rounding, and one in z^2 gives w. Past the
// series' reach the exact tails serve, and past theirs, the logarithms of special/far_tail.hpp.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/margins/distribution.hpp"
#include "corvec/margins/mixing/student_avx512.hpp"
#include "corvec/margins/mixing/student_view.hpp"
#include "corvec/margins/special/far_tail.hpp"

namespace corvec::detail {

class StudentScores {
public:
    CORVEC_INLINE explicit StudentScores(double df);

    double df() const { return df_; }

    /// What the computations use. No double's worth of draws could tell a larger one from the cap.
    double working_df() const { return std::min(df_, largest_df); }

    CORVEC_INLINE void to_normal(std::span<double> values) const;
    double to_normal(double t) const {
        to_normal({&t, 1});
        return t;
    }
    /// Infinite where t overflows, as it does from z = 37.6 at one degree of freedom.
    CORVEC_INLINE double from_normal(double z) const;
    /// log |t|, which does not.
    CORVEC_INLINE double log_size_from_normal(double z) const;

    double log_density(double t) const { return logs_.log_density(std::log(std::abs(t))); }
    double log_density_at_log_size(double log_size) const { return logs_.log_density(log_size); }

    /// The distribution of s^2, where t is a normal over s.
    const Distribution& squared_scale() const { return squared_scale_.distribution(); }

    StudentView view() const {
        return {forward_.data(), static_cast<int>(forward_.size()), working_df()};
    }

private:
    static constexpr double largest_df = 1e10;

    /// Whether the t of the score z is one for `logs_`, as Boost's functions would underflow.
    CORVEC_INLINE bool is_far(double z) const;

    double df_;
    StudentLogs logs_;
    Margin student_;
    Margin squared_scale_;
    std::vector<double> forward_, backward_;
    StudentPieces pieces_;
};

/// Null for the Gaussian copula, which an infinite df also means.
CORVEC_INLINE std::shared_ptr<const StudentScores> student_scores(std::optional<double> df);

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/margins/mixing/student_scores.ipp"
#endif
