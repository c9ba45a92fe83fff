// Families whose quantiles are found here, by inverting the CDF. Boost's own lose their accuracy
// in the skew normal's light tail, and overflow for a narrow inverse Gaussian.
#pragma once

#include <algorithm>
#include <boost/math/quadrature/gauss.hpp>
#include <boost/math/special_functions/owens_t.hpp>
#include <cmath>
#include <numbers>

#include "corvec/margins/distribution.hpp"
#include "corvec/margins/special/boost_policy.hpp"
#include "corvec/margins/special/gamma_differences.hpp"

namespace corvec::detail {

/// The root of an increasing function, bracketed by doubling steps from `start`.
template <class Function>
double increasing_root(const Function& f, double start, double step) {
    double near = start;
    double f_near = f(near);
    if (f_near == 0) return near;
    step = f_near > 0 ? -step : step;
    double far = near + step;
    double f_far = f(far);
    while (f_far * f_near > 0 && std::isfinite(far)) {
        near = far;
        f_near = f_far;
        far += step *= 2;
        f_far = f(far);
    }
    if (far < near) {
        std::swap(near, far);
        std::swap(f_near, f_far);
    }
    const auto close = [](double a, double b) {
        return std::abs(a - b) <= 4 * epsilon * std::abs(a) + 1e-17;
    };
    return root_within(f, {near, far}, {f_near, f_far}, close, 200);
}

/// The x at which a distribution reaches p, solved in normal scores over t, where x = value_at(t).
template <class ValueAt>
double invert_cdf(const Distribution& distribution, Probability p, const ValueAt& value_at,
                  double start, double step) {
    const double z = score_of(p.from_nearer_end());
    const auto miss = [&](double t) {
        const double x = value_at(t);
        const Probability reached =
            z > 0 ? Probability{distribution.sf(x), true} : Probability{distribution.cdf(x)};
        return std::clamp(score_of(reached), -40.0, 40.0) - z;
    };
    return value_at(increasing_root(miss, start, step));
}

/// Mills' ratio Phi(-x) / phi(x), for x >= 0.
inline double mills_ratio(double x) {
    if (x < 6) return normal_cdf(-x) / normal_density(x);
    double fraction = x;
    for (int k = 24; k > 0; --k) fraction = x + k / fraction;
    return 1 / fraction;
}

/// With a, b = sqrt(shape / x) (x / mean -+ 1), F(x) = Phi(a) + phi(a) Mills(b).
class InverseGaussianFamily final : public Distribution {
public:
    InverseGaussianFamily(double mean, double shape) : mean_(mean), shape_(shape) {}

    double cdf_inside(double x) const override { return x == 0 ? 0 : normal_cdf(a(x)) + excess(x); }

    double sf_inside(double x) const override {
        if (x == 0) return 1;
        const double gap = 2 * std::sqrt(shape_ / x);  // b - a
        if (gap > 0.1 || a(x) > 40) return std::max(0.0, normal_cdf(-a(x)) - excess(x));
        // Mills(a) - Mills(b) would cancel: integrate minus its derivative, 1 - t Mills(t).
        const auto fall = [from = a(x)](double s) {
            return 1 - (from + s) * mills_ratio(from + s);
        };
        return normal_density(a(x)) *
               boost::math::quadrature::gauss<double, 7>::integrate(fall, 0.0, gap);
    }

    double quantile(Probability p) const override {
        const double spread = std::sqrt(std::log1p(mean_ / shape_));
        return invert_cdf(
            *this, p, [&](double t) { return mean_ * std::exp(t); },
            spread * (score_of(p) - spread / 2), spread / 2);
    }

    double log_density_inside(double x) const override {
        return x == 0 ? -infinity
                      : normal_log_density(a(x)) + (std::log(shape_) - 3 * std::log(x)) / 2;
    }

    Interval support() const override { return {0, infinity}; }
    double mean() const override { return mean_; }
    double variance() const override { return square(mean_) * mean_ / shape_; }

private:
    double a(double x) const { return std::sqrt(shape_) / std::sqrt(x) * (x - mean_) / mean_; }
    double excess(double x) const {
        return normal_density(a(x)) * mills_ratio(a(x) + 2 * std::sqrt(shape_ / x));
    }

    double mean_;
    double shape_;
};

/// Density 2 phi(x) Phi(shape x), so that F(x) = Phi(x) - 2 T(x, shape), with Owen's T.
class SkewNormalFamily final : public Distribution {
public:
    explicit SkewNormalFamily(double shape) : shape_(shape) {}

    double cdf_inside(double x) const override { return lower_tail(x, shape_); }
    double sf_inside(double x) const override { return lower_tail(-x, -shape_); }

    double quantile(Probability p) const override {
        return invert_cdf(
            *this, p, [](double t) { return t; }, mean() + std::sqrt(variance()) * score_of(p),
            0.25);
    }

    double log_density_inside(double x) const override {
        const double y = shape_ * x;
        const double log_cdf =
            y > -6 ? std::log(normal_cdf(y)) : normal_log_density(y) + std::log(mills_ratio(-y));
        return std::numbers::ln2 + normal_log_density(x) + log_cdf;
    }

    Interval support() const override { return {-infinity, infinity}; }
    double mean() const override {
        return shape_ / std::hypot(1.0, shape_) * std::sqrt(2 / std::numbers::pi);
    }
    double variance() const override { return 1 - square(mean()); }

private:
    static double lower_tail(double x, double shape) {
        if (std::abs(x) > 40) return x > 0 ? 1 : 0;
        const double difference = normal_cdf(x) - 2 * boost::math::owens_t(x, shape, BoostPolicy());
        if (x >= 0 || difference > 0.01 * normal_cdf(x)) return difference;
        // The difference has cancelled. Integrate the density, which falls by e^-40 over `length`.
        const double steepness = 1 + square(shape);
        const double length = std::sqrt(square(x) + 80 / steepness) + x;
        const auto density = [&](double s) {
            return 2 * normal_density(x - s) * normal_cdf(shape * (x - s));
        };
        return boost::math::quadrature::gauss<double, 30>::integrate(density, 0.0, length);
    }

    double shape_;
};

}  // namespace corvec::detail
