// The bodies of johnson.hpp.
#pragma once

#include <algorithm>
#include <cmath>

#include "corvec/core/config.hpp"
#include "corvec/margins/families/parameters.hpp"
#include "corvec/margins/finite.hpp"
#include "corvec/margins/johnson.hpp"
#include "corvec/margins/stated/johnson_curve.hpp"

namespace corvec {

namespace detail {

/// median + scale y(Z).
class JohnsonFamily final : public Distribution {
public:
    JohnsonFamily(double mean, double sd, const JohnsonCurve& curve)
        : curve_(curve), moments_{mean, sd * sd} {
        const FourMoments own = curve.moments();
        scale_ = sd / own.sd;
        median_ = mean - scale_ * own.mean;
        require_of("sd", std::isfinite(median_) && scale_ > 0, "is too extreme for doubles: ", sd);
        support_ = {value_at(-infinity), value_at(infinity)};
    }

    double tail_inside(double x, bool from_top) const override {
        return normal_cdf(from_top ? -score_at(x) : score_at(x));
    }

    double quantile(Probability p) const override {
        return std::clamp(value_at(score_of(p.from_nearer_end())), support_.lower, support_.upper);
    }

    double log_density_inside(double x) const override {
        const double z = score_at(x);
        if (std::isinf(z)) return -infinity;
        return normal_log_density(z) - curve_.log_slope(z) - std::log(scale_);
    }

    Interval support() const override { return support_; }
    Moments moments() const override { return moments_; }

private:
    double value_at(double z) const { return median_ + scale_ * curve_.value(z); }

    double score_at(double x) const {
        if (x <= support_.lower) return -infinity;
        return x >= support_.upper ? infinity : curve_.score((x - median_) / scale_);
    }

    JohnsonCurve curve_;
    Moments moments_;
    double scale_;
    double median_;
    Interval support_{};
};

inline JohnsonCurve johnson_curve(double skew, double excess_kurtosis) {
    if (std::abs(skew) < JohnsonCurve::rounding) skew = 0;
    const double cv = 2 * std::sinh(std::asinh(skew / 2) / 3);  // the root of cv^3 + 3 cv = skew
    return JohnsonCurve::meeting(
        JohnsonCurve::lognormal(std::copysign(std::sqrt(std::log1p(cv * cv)), skew)),
        [&](const JohnsonCurve& curve) {
            if (skew == 0) return curve.lean;
            return std::asinh(curve.moments().skew) - std::asinh(skew);
        },
        [&](const JohnsonCurve& curve) {
            return std::log((curve.moments().excess_kurtosis + 3) / (excess_kurtosis + 3));
        });
}

}  // namespace detail

CORVEC_INLINE Margin Johnson(double mean, double sd, double skew, double excess_kurtosis) {
    using namespace detail;
    finite(mean, "mean");
    non_negative(sd, "sd");
    require_of("skew", std::abs(finite(skew, "skew")) <= 1e6, "must lie within 1e6 of 0, not ",
               skew);
    require_of("excess_kurtosis", finite(excess_kurtosis, "excess_kurtosis") <= 1e18,
               "must be at most 1e18, not ", excess_kurtosis);
    const double least = skew * skew - 2;
    const double rounding = kurtosis_rounding * (least + 3);
    require_of("excess_kurtosis", excess_kurtosis >= least - rounding, "must be at least ", least,
               " (skew^2 - 2) for any distribution with skew ", skew, ", not ", excess_kurtosis);
    if (sd == 0) return Constant(mean);
    if (excess_kurtosis > least + rounding)
        return make_margin<JohnsonFamily>(mean, sd, johnson_curve(skew, excess_kurtosis));
    const double a = std::asinh(skew / 2);
    return Ordinal({mean - sd * std::exp(-a), mean + sd * std::exp(a)},
                   {logistic(2 * a), logistic(-2 * a)});
}

}  // namespace corvec
