// The curves that turn a normal score into a member of Johnson's (1949) system.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numbers>
#include <utility>
#include <vector>

#include "corvec/core/roots.hpp"
#include "corvec/margins/probability.hpp"

namespace corvec::detail {

/// The shape, of order 1, at which a rising `miss` vanishes, to rounding. If there is none within
/// `range`, it is the end that the miss points to.
inline double shape_where(FunctionRef<double(double)> miss, double guess, Interval range) {
    constexpr double first_step = 0.125;
    return rising_root(miss, {guess, first_step, range.lower, range.upper}, 4 * epsilon);
}

struct FourMoments {
    double mean;
    double sd;
    double skew;
    double excess_kurtosis;
};

/// The share by which rounding may take a kurtosis below its least value, skew^2 + 1.
inline constexpr double kurtosis_rounding = 1e-12;

/// Those of a log-normal, from its mean and its coefficient of variation.
inline FourMoments lognormal_moments(double mean, double cv) {
    const double e = cv * cv;
    return {mean, mean * cv, cv * (3 + e), e * (16 + e * (15 + e * (6 + e)))};
}

inline double logistic(double x) { return 1 / (1 + std::exp(-x)); }

/// With s the spread and g >= 0 the lean, y(z) is
///
///     bounded (SB)     logistic(s z - g) - logistic(-g)
///     lognormal (SL)   (exp(s z) - 1) / s, which is z where s is 0
///     unbounded (SU)   sinh(s z + g) - sinh(g)
///
/// and a negative lean gives the mirror image. Measured from the median like this, none cancels
/// near the normal (s -> 0) or the log-normal (g -> infinity), as Johnson's own parameters do.
struct JohnsonCurve {
    enum class Kind : std::uint8_t { bounded, lognormal, unbounded };
    Kind kind;
    double spread;
    double lean;

    /// As near as rounded moments can tell one curve from another.
    static constexpr double rounding = 1e-11;

    /// The log-normal that leans as the sign of `spread` says.
    static JohnsonCurve lognormal(double spread) {
        return {Kind::lognormal, std::abs(spread), std::copysign(infinity, spread)};
    }

    double value(double z) const { return side() * right_value(side() * z); }
    double score(double y) const { return side() * right_score(side() * y); }

    /// log y'(z).
    double log_slope(double z) const {
        if (kind == Kind::lognormal) return side() * spread * z;
        const double a = std::abs(spread * z + (kind == Kind::bounded ? -lean : lean));
        return std::log(spread) + (kind == Kind::bounded
                                       ? -a - 2 * std::log1p(std::exp(-a))
                                       : a + std::log1p(std::exp(-2 * a)) - std::numbers::ln2);
    }

    FourMoments moments() const {
        const FourMoments right = kind == Kind::bounded     ? bounded_moments()
                                  : kind == Kind::unbounded ? unbounded_moments()
                                                            : exponential_moments();
        return {side() * right.mean, right.sd, side() * right.skew, right.excess_kurtosis};
    }

    /// The curve at which two misses vanish. `asymmetry` rises with the lean, and vanishes at the
    /// log-normal `edge`; every wider spread then has one lean that meets it. Along those curves
    /// `tails` rises, from the widest bounded one through `edge` to the widest unbounded one.
    static JohnsonCurve meeting(const JohnsonCurve& edge,
                                FunctionRef<double(const JohnsonCurve&)> asymmetry,
                                FunctionRef<double(const JohnsonCurve&)> tails) {
        const double at_edge = tails(edge);
        if (std::abs(at_edge) <= rounding) return edge;
        const bool bounded = at_edge > 0;
        const Kind kind = bounded ? Kind::bounded : Kind::unbounded;
        double asinh_lean = 0;
        const auto curve_at = [&](double log_widening) {
            const double spread = std::hypot(edge.spread, std::exp(log_widening));
            // Past this lean, a curve is the log-normal to rounding.
            const double reach = std::asinh(bounded ? 40 + 16 * spread : 20 + 4 * spread);
            const auto miss = [&](double u) { return asymmetry({kind, spread, std::sinh(u)}); };
            asinh_lean = shape_where(miss, asinh_lean, {-reach, reach});
            return JohnsonCurve{kind, spread, std::sinh(asinh_lean)};
        };
        const auto miss = [&](double t) { return (bounded ? -1 : 1) * tails(curve_at(t)); };
        const double guess = std::log(std::min(std::abs(at_edge), 1.0)) / 2;
        // It reaches from the edge itself to two values, or to the largest kurtosis allowed.
        const Interval range{-25, bounded ? 32.0 : 2.0};
        return curve_at(shape_where(miss, guess, range));
    }

private:
    double side() const { return lean < 0 ? -1 : 1; }

    double right_value(double z) const {
        if (spread == 0) return z;
        const double g = std::abs(lean);
        const double a = spread * z;
        if (kind == Kind::lognormal) return std::expm1(a) / spread;
        if (kind == Kind::unbounded) return 2 * std::cosh(g + a / 2) * std::sinh(a / 2);
        return a < 0 ? std::expm1(a) * logistic(-g) * logistic(g - a)
                     : -std::expm1(-a) * logistic(g) * logistic(a - g);
    }

    double right_score(double y) const {
        if (spread == 0) return y;
        const double g = std::abs(lean);
        const auto log_one_plus = [](double x) { return std::log1p(std::max(x, -1.0)); };
        if (kind == Kind::lognormal) return log_one_plus(spread * y) / spread;
        if (kind == Kind::bounded) {
            const double above_lower =
                g < 700 ? log_one_plus(y / logistic(-g)) : g + std::log(std::max(y, 0.0));
            return (above_lower - log_one_plus(-y / logistic(g))) / spread;
        }
        const double v = std::sinh(g);
        const double u = y + v;
        if (u <= 0 || y > std::cosh(g)) return (std::asinh(u) - g) / spread;
        // The same difference of two inverse sines, as one.
        return std::asinh(y * ((u + v) / (u * std::cosh(g) + v * std::hypot(1.0, u)))) / spread;
    }

    FourMoments exponential_moments() const {
        if (spread == 0) return {0, 1, 0, 0};
        FourMoments result = lognormal_moments(std::exp(square(spread) / 2) / spread,
                                               std::sqrt(std::expm1(square(spread))));
        result.mean = std::expm1(square(spread) / 2) / spread;
        return result;
    }

    FourMoments unbounded_moments() const {
        const double g = std::abs(lean);
        const double e = std::expm1(square(spread));
        const double w = 1 + e;
        const double second = (w * std::cosh(2 * g) + 1) / 2;  // each is divided by a power of e
        const double third = std::sqrt(w) * (w * (w + 2) * std::sinh(3 * g) + 3 * std::sinh(g)) / 4;
        const double fourth = (w * w * (w * w * (w * (w + 2) + 3) - 3) * std::cosh(4 * g) +
                               4 * w * w * (w + 2) * std::cosh(2 * g) + 3 * (2 * w + 1)) /
                              8;
        return {std::expm1(square(spread) / 2) * std::sinh(g), std::sqrt(e * second),
                third / second * std::sqrt(e / second), fourth / square(second) - 3};
    }

    /// By the trapezoid rule in u, where sinh(z - z0) = sinh(u) / s. The nodes crowd about the step
    /// at z0 = g / s, so that however sharp it is, its poles stay pi / 2 from the real axis of u.
    FourMoments bounded_moments() const {
        constexpr double step = 0.2;  // the error falls as exp(-pi^2 / step)
        constexpr double reach = 9;   // in z, past which the normal density is below rounding
        const double peak = std::min(std::abs(lean) / spread, 4 * spread);  // of y^4 phi
        const double centre = std::min(std::abs(lean) / spread, peak + reach);
        const double crowding = std::max(spread, 1.0);
        const auto node_at = [&](double z) {
            return static_cast<int>(std::asinh(crowding * std::sinh(z - centre)) / step);
        };
        std::vector<std::pair<double, double>> nodes;
        double mean = 0;
        for (int k = node_at(-reach), last = node_at(peak + reach); k <= last; ++k) {
            const double growth = std::exp(k * step);
            const double sine = (growth - 1 / growth) / (2 * crowding);
            const double z = centre + std::asinh(sine);
            const double slope =
                (growth + 1 / growth) / (2 * crowding * std::sqrt(1 + sine * sine));
            const auto [y, weight] =
                nodes.emplace_back(right_value(z), step * slope * normal_density(z));
            mean += weight * y;
        }
        double variance = 0;
        for (const auto& [y, weight] : nodes) variance += weight * square(y - mean);
        FourMoments result{mean, std::sqrt(variance), 0, 0};
        for (const auto& [y, weight] : nodes) {
            const double x = (y - mean) / result.sd;
            result.skew += weight * x * x * x;
            result.excess_kurtosis += weight * x * x * x * x;
        }
        result.excess_kurtosis -= 3;
        return result;
    }
};

}  // namespace corvec::detail
