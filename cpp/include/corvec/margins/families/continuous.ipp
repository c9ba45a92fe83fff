// The bodies of continuous.hpp. Each family checks its parameters and states its formulas here.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <numbers>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/margins/continuous.hpp"
#include "corvec/margins/families/boost_family.hpp"
#include "corvec/margins/families/parameters.hpp"
#include "corvec/margins/special/gamma_differences.hpp"
#include "corvec/margins/special/skewed_tails.hpp"

namespace corvec {

namespace detail {

inline constexpr Interval real_line{-infinity, infinity};
inline constexpr Interval half_line{0, infinity};

/// a log x, which is 0 if a is.
inline double times_log(double a, double x) { return a == 0 ? 0 : a * std::log(x); }

/// With Stirling's terms taken out of the two shapes, since they would cancel. y is 1 - x.
inline double beta_log_density(double a, double b, double x, double y) {
    const double sum = a + b;
    return times_log(a - 1, x * sum / a) + times_log(b - 1, y * sum / b) +
           (3 * std::log(sum) - std::log(a) - std::log(b) - log_two_pi) / 2 + stirling_error(sum) -
           stirling_error(a) - stirling_error(b);
}

/// Boost's inverse of the incomplete beta function changes its method for large shapes, and some
/// releases miss badly at the seams, as where the smaller is 1000.
inline bool has_large_shapes(double a, double b) { return std::min(a, b) >= 100; }

inline void require_location_and_scale(double loc, double scale) {
    finite(loc, "loc");
    positive(scale, "scale");
}

/// loc + scale Y, where Y is the standard member of Boost's `Law`, and has these moments, log
/// density and, if `has_cusp`, a kink at 0.
template <template <class, class> class Law>
Margin located_margin(double loc, double scale, Moments standard, double (*log_density)(double),
                      bool has_cusp = false) {
    require_location_and_scale(loc, scale);
    const auto located = [=](double x) { return log_density((x - loc) / scale) - std::log(scale); };
    const Moments moments{loc + scale * standard.mean, standard.variance * scale * scale};
    ContinuousFormulas formulas{real_line, moments, located};
    if (has_cusp) formulas.kinks = {loc};
    return boost_margin<Law>(std::move(formulas), loc, scale);
}

/// True if the range is a single point.
inline bool check_range(double lower, double mode, double upper) {
    require_ordered(finite(lower, "lower"), finite(upper, "upper"));
    require(mode >= lower && mode <= upper, "mode (", mode, ") must lie between lower and upper");
    return lower == upper;
}

}  // namespace detail

CORVEC_INLINE Margin Normal(double mean, double sd) {
    using namespace detail;
    finite(mean, "mean");
    if (non_negative(sd, "sd") == 0) return Constant(mean);
    const Piece line{infinity, {mean, sd}, 0, 1};
    const auto log_density = [=](double x) {
        return normal_log_density((x - mean) / sd) - std::log(sd);
    };
    return boost_margin<boost::math::normal_distribution>(
        {real_line, {mean, sd * sd}, log_density, {}, {line}}, mean, sd);
}

CORVEC_INLINE Margin LogNormal(double meanlog, double sdlog) {
    using namespace detail;
    constexpr double largest_log = 700;  // whose exponential is a double
    require_of("meanlog", std::abs(finite(meanlog, "meanlog")) < largest_log,
               "must lie within 700 of 0, not ", meanlog);
    if (non_negative(sdlog, "sdlog") == 0) return Constant(std::exp(meanlog));
    const double mean = std::exp(meanlog + sdlog * sdlog / 2);
    const std::vector<Piece> pieces{
        Piece::exact(std::max(-table_reach, (-largest_log - meanlog) / sdlog)),
        {std::min(table_reach, (largest_log - meanlog) / sdlog), {meanlog, sdlog}, 0, 1, 1},
        Piece::exact(infinity)};
    const auto log_density = [=](double x) {
        if (x == 0) return -infinity;
        return normal_log_density((std::log(x) - meanlog) / sdlog) - std::log(x) - std::log(sdlog);
    };
    return boost_margin<boost::math::lognormal_distribution>(
        {half_line, {mean, mean * mean * std::expm1(sdlog * sdlog)}, log_density, {}, pieces},
        meanlog, sdlog);
}

CORVEC_INLINE Margin Gamma(double shape, double scale) {
    using namespace detail;
    const double mean = positive(shape, "shape") * positive(scale, "scale");
    // Boost's incomplete gamma function gives up soon after this.
    require_of("shape", shape <= 1e10, "must be at most 1e10, not ", shape,
               "; use Normal at this scale");
    const auto log_density = [=](double x) {
        const double ratio = x / scale / shape;
        return times_log(shape - 1, ratio) - shape * (ratio - 1) -
               (log_two_pi + std::log(shape)) / 2 - stirling_error(shape) - std::log(scale);
    };
    return boost_margin<boost::math::gamma_distribution>(
        {half_line, {mean, mean * scale}, log_density}, shape, scale);
}

CORVEC_INLINE Margin Exponential(double scale) {
    using namespace detail;
    const double rate = 1 / positive(scale, "scale");
    const auto log_density = [=](double x) { return std::log(rate) - rate * x; };
    return boost_margin<boost::math::exponential_distribution>(
        {half_line, {scale, scale * scale}, log_density}, rate);
}

CORVEC_INLINE Margin ChiSquared(double df) { return Gamma(detail::positive(df, "df") / 2, 2); }

CORVEC_INLINE Margin Beta(double a, double b) {
    using namespace detail;
    const double sum = positive(a, "a") + positive(b, "b");
    const auto log_density = [=](double x) { return beta_log_density(a, b, x, 1 - x); };
    ContinuousFormulas formulas{{0, 1}, {a / sum, a / sum * b / sum / (sum + 1)}, log_density};
    formulas.doubts_quantile = has_large_shapes(a, b);
    return boost_margin<boost::math::beta_distribution>(std::move(formulas), a, b);
}

CORVEC_INLINE Margin Uniform(double lower, double upper) {
    using namespace detail;
    if (check_range(lower, lower, upper)) return Constant(lower);
    const auto log_density = [=](double) { return -std::log(upper - lower); };
    return boost_margin<boost::math::uniform_distribution>(
        {{lower, upper}, {(lower + upper) / 2, square(upper - lower) / 12}, log_density}, lower,
        upper);
}

CORVEC_INLINE Margin Triangular(double lower, double mode, double upper) {
    using namespace detail;
    if (check_range(lower, mode, upper)) return Constant(lower);
    const double variance =
        (square(upper - lower) + square(mode - lower) + square(upper - mode)) / 36;
    const auto log_density = [=](double x) {
        const double side = x < mode ? lower : upper;
        return std::log(2 / (upper - lower) * (x == mode ? 1 : (x - side) / (mode - side)));
    };
    return boost_margin<boost::math::triangular_distribution>(
        {{lower, upper}, {(lower + mode + upper) / 3, variance}, log_density, {mode}}, lower, mode,
        upper);
}

CORVEC_INLINE Margin PERT(double lower, double mode, double upper, double weight) {
    using namespace detail;
    non_negative(weight, "weight");
    if (check_range(lower, mode, upper)) return Constant(lower);
    const double width = upper - lower;
    return Shifted(Beta(1 + weight * (mode - lower) / width, 1 + weight * (upper - mode) / width),
                   lower, width);
}

CORVEC_INLINE Margin StudentT(double df, double loc, double scale) {
    using namespace detail;
    require_location_and_scale(loc, scale);
    if (df == infinity) return Normal(loc, scale);
    const Moments moments{positive(df, "df") > 1 ? 0 : not_a_number,
                          df > 2 ? df / (df - 2) : infinity};
    const auto log_density = [logs = StudentLogs(df)](double x) {
        return logs.log_density(std::log(std::abs(x)));
    };
    return Shifted(
        boost_margin<boost::math::students_t_distribution>({real_line, moments, log_density}, df),
        loc, scale);
}

CORVEC_INLINE Margin F(double df1, double df2) {
    using namespace detail;
    positive(df1, "df1");
    const double mean = positive(df2, "df2") > 2 ? df2 / (df2 - 2) : infinity;
    const double variance =
        df2 > 4 ? 2 * mean * mean * (df1 + df2 - 2) / (df1 * (df2 - 4)) : infinity;
    const auto log_density = [a = df1 / 2, b = df2 / 2](double x) {
        const double total = a * x + b;
        return beta_log_density(a, b, a * x / total, b / total) + std::log(a / total) +
               std::log(b / total);
    };
    ContinuousFormulas formulas{half_line, {mean, variance}, log_density};
    formulas.doubts_quantile = has_large_shapes(df1 / 2, df2 / 2);
    return boost_margin<boost::math::fisher_f_distribution>(std::move(formulas), df1, df2);
}

CORVEC_INLINE Margin Weibull(double shape, double scale) {
    using namespace detail;
    const double log_mean = log_gamma(1 + 1 / positive(shape, "shape"));
    const double log_second = log_gamma(1 + 2 / shape);
    const double mean = positive(scale, "scale") * std::exp(log_mean);
    const auto log_density = [=](double x) {
        const double y = x / scale;
        return std::log(shape / scale) + times_log(shape - 1, y) - std::pow(y, shape);
    };
    return boost_margin<boost::math::weibull_distribution>(
        {half_line, {mean, mean * mean * std::expm1(log_second - 2 * log_mean)}, log_density},
        shape, scale);
}

CORVEC_INLINE Margin Logistic(double loc, double scale) {
    const auto log_density = [](double y) {
        return -std::abs(y) - 2 * std::log1p(std::exp(-std::abs(y)));
    };
    return detail::located_margin<boost::math::logistic_distribution>(
        loc, scale, {0, detail::square(std::numbers::pi) / 3}, log_density);
}

CORVEC_INLINE Margin Laplace(double loc, double scale) {
    const auto log_density = [](double y) { return -std::abs(y) - std::numbers::ln2; };
    return detail::located_margin<boost::math::laplace_distribution>(
        loc, scale, {0, 2}, log_density, /*has_cusp=*/true);
}

CORVEC_INLINE Margin Cauchy(double loc, double scale) {
    const auto log_density = [](double y) {
        return -2 * std::log(std::hypot(1.0, y)) - std::log(std::numbers::pi);
    };
    return detail::located_margin<boost::math::cauchy_distribution>(
        loc, scale, {detail::not_a_number, detail::infinity}, log_density);
}

CORVEC_INLINE Margin Pareto(double shape, double scale) {
    using namespace detail;
    positive(scale, "scale");
    const double mean = positive(shape, "shape") > 1 ? scale * shape / (shape - 1) : infinity;
    const double variance = shape > 2 ? mean * mean / (shape * (shape - 2)) : infinity;
    const auto log_density = [=](double x) {
        return std::log(shape / x) - shape * std::log(x / scale);
    };
    return boost_margin<boost::math::pareto_distribution>(
        {{scale, infinity}, {mean, variance}, log_density}, scale, shape);
}

CORVEC_INLINE Margin Gumbel(double loc, double scale) {
    const auto log_density = [](double y) { return -y - std::exp(-y); };
    return detail::located_margin<boost::math::extreme_value_distribution>(
        loc, scale, {std::numbers::egamma, detail::square(std::numbers::pi) / 6}, log_density);
}

CORVEC_INLINE Margin InverseGaussian(double mean, double shape) {
    using namespace detail;
    positive(shape, "shape");
    positive(mean, "mean");
    const auto log_density = [=](double x) {
        if (x == 0) return -infinity;
        return normal_log_density(inverse_gaussian_score(mean, shape, x)) +
               (std::log(shape) - 3 * std::log(x)) / 2;
    };
    ContinuousFormulas formulas{half_line, {mean, square(mean) * mean / shape}, log_density};
    formulas.tail = [=](double x, bool from_top) {
        return inverse_gaussian_tail(mean, shape, x, from_top);
    };
    formulas.quantile = [=](const Distribution& self, Probability p) {
        // The search starts from the nearest log-normal. Both mean / shape and x / mean may lie
        // past the range of doubles.
        const double ratio = std::min(mean / shape, std::numeric_limits<double>::max());
        const double spread = std::sqrt(std::log1p(ratio));
        const auto value_at = [&](double t) {
            const double half = std::exp(t / 2);
            return mean * half * half;
        };
        return invert_cdf(self, p, value_at, {spread * (score_of(p) - spread / 2), spread / 2});
    };
    return make_margin<ContinuousFamily>(std::move(formulas));
}

CORVEC_INLINE Margin SkewNormal(double shape, double loc, double scale) {
    using namespace detail;
    const double mean =
        finite(shape, "shape") / std::hypot(1.0, shape) * std::sqrt(2 / std::numbers::pi);
    const auto log_density = [=](double x) {
        const double y = shape * x;
        return std::numbers::ln2 + normal_log_density(x) +
               (y > -far_tail_start ? std::log(normal_cdf(y)) : normal_log_tail(-y));
    };
    ContinuousFormulas formulas{real_line, {mean, 1 - square(mean)}, log_density};
    formulas.tail = [=](double x, bool from_top) {
        return from_top ? skew_normal_cdf(-shape, -x) : skew_normal_cdf(shape, x);
    };
    formulas.quantile = [=](const Distribution& self, Probability p) {
        constexpr double first_step = 0.25;  // about how far off the normal's quantile is
        const double guess = mean + std::sqrt(self.variance()) * score_of(p);
        return invert_cdf(self, p, std::identity(), {guess, first_step});
    };
    return Shifted(make_margin<ContinuousFamily>(std::move(formulas)), loc, scale);
}

}  // namespace corvec
