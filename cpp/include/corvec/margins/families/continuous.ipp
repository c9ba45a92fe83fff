// The bodies of continuous.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/margins/continuous.hpp"
#include "corvec/margins/families/inverted.hpp"
#include "corvec/margins/families/log_densities.hpp"
#include "corvec/margins/families/parameters.hpp"
#include "corvec/margins/special/boost_policy.hpp"
#include "corvec/margins/special/far_tail.hpp"
#include "corvec/margins/special/functions.hpp"

namespace corvec {

namespace detail {

inline constexpr Interval real_line{-infinity, infinity};

inline constexpr Interval half_line{0, infinity};

/// What Boost does not say of a family, or says by throwing.
struct FamilyFacts {
    Interval support;
    Moments moments;
    std::vector<double> kinks = {};
    std::vector<Piece> closed_form = {};  ///< g itself, if it is linear or log-linear in z
    bool doubts_quantile = false;         ///< whether Boost's must be checked against its CDF
};

template <class Law>
double quantile_of(const Law& law, Probability p) {
    return p.from_top ? boost::math::quantile(boost::math::complement(law, p.value))
                      : boost::math::quantile(law, p.value);
}

/// Boost's form cancels when the mode is at or near the end that p is measured from.
inline double quantile_of(const boost::math::triangular_distribution<double, BoostPolicy>& law,
                          Probability p) {
    const double width = law.upper() - law.lower();
    const double near = p.from_top ? law.upper() - law.mode() : law.mode() - law.lower();
    const double far = width - near;
    const double distance =
        p.value * width <= near
            ? width * std::sqrt(p.value * near / width)
            : (near + p.value * far) / (1 + std::sqrt((1 - p.value) * far / width));
    return p.from_top ? law.upper() - distance : law.lower() + distance;
}

using BoostStudent = boost::math::students_t_distribution<double, BoostPolicy>;

/// Far out, Boost's search stalls or overflows, at times with the wrong sign.
inline double quantile_of(const BoostStudent& law, Probability p) {
    constexpr double far_probability = 1e-30;
    if (p.value > 0 && p.value < far_probability) {
        const StudentLogs logs(law.degrees_of_freedom());
        const double start = logs.rough_log_t(score_of(p));
        if (start > std::log(far_tail_start))
            return (p.from_top ? 1 : -1) * std::exp(logs.log_t_of(std::log(p.value), start));
    }
    return quantile_of<BoostStudent>(law, p);
}

template <class Law>
double tail_of(const Law& law, double x, bool from_top) {
    return from_top ? boost::math::cdf(boost::math::complement(law, x)) : boost::math::cdf(law, x);
}

/// Boost squares x.
inline double tail_of(const BoostStudent& law, double x, bool from_top) {
    constexpr double largest_squared = 1e150;
    if (!(std::abs(x) > largest_squared)) return tail_of<BoostStudent>(law, x, from_top);
    const double beyond =
        std::exp(StudentLogs(law.degrees_of_freedom()).log_tail(std::log(std::abs(x))));
    return (x > 0) == from_top ? beyond : 1 - beyond;
}

template <class Law>
class BoostFamily final : public Distribution {
public:
    BoostFamily(Law law, FamilyFacts facts) : law_(law), facts_(std::move(facts)) {}

    double cdf_inside(double x) const override { return tail_of(law_, x, false); }
    double sf_inside(double x) const override { return tail_of(law_, x, true); }

    double quantile(Probability p) const override {
        p = p.from_nearer_end();
        const double x = quantile_of(law_, p);
        return facts_.doubts_quantile ? confirmed(x, p) : x;
    }

    double log_density_inside(double x) const override { return log_density_of(law_, x); }
    Interval support() const override { return facts_.support; }
    double mean() const override { return facts_.moments.mean; }
    double variance() const override { return facts_.moments.variance; }
    std::vector<double> kinks() const override { return facts_.kinks; }

private:
    /// `x` if the CDF agrees that it is the quantile, and otherwise the CDF's own root.
    double confirmed(double x, Probability p) const {
        const double spread = std::sqrt(variance()) / mean();
        const double miss = score_of({p.from_top ? sf(x) : cdf(x), p.from_top}) - score_of(p);
        if (std::abs(miss) <= 1e-10 + 8 * epsilon / spread) return x;
        const double root = invert_cdf(
            *this, p, [&](double t) { return mean() * std::exp(t); }, spread * score_of(p), spread);
        return std::min(root, support().upper);
    }

    QuantileTable tabulate() const override {
        return facts_.closed_form.empty() ? Distribution::tabulate()
                                          : QuantileTable(facts_.closed_form);
    }

    Law law_;
    FamilyFacts facts_;
};

/// Boost's inverse of the incomplete beta function changes its method for large shapes, and some
/// releases miss badly at the seams, as where the smaller is 1000.
inline bool has_large_shapes(double a, double b) { return std::min(a, b) >= 100; }

template <template <class, class> class Law, class... Parameters>
Margin boost_margin(FamilyFacts facts, Parameters... parameters) {
    using Instance = Law<double, BoostPolicy>;
    return make_margin<BoostFamily<Instance>>(Instance(parameters...), std::move(facts));
}

inline void require_location_and_scale(double loc, double scale) {
    finite(loc, "loc");
    positive(scale, "scale");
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
    return boost_margin<boost::math::normal_distribution>(
        {real_line, {mean, sd * sd}, {}, {{infinity, {mean, sd}, 0, 1}}}, mean, sd);
}

CORVEC_INLINE Margin LogNormal(double meanlog, double sdlog) {
    using namespace detail;
    constexpr double largest_log = 700;
    require_of("meanlog", std::abs(finite(meanlog, "meanlog")) < largest_log,
               "must lie within 700 of 0, not ", meanlog);
    if (non_negative(sdlog, "sdlog") == 0) return Constant(std::exp(meanlog));
    const double mean = std::exp(meanlog + sdlog * sdlog / 2);
    const std::vector<Piece> pieces{
        Piece::exact(std::max(-table_reach, (-largest_log - meanlog) / sdlog)),
        {std::min(table_reach, (largest_log - meanlog) / sdlog), {meanlog, sdlog}, 0, 1, 1},
        Piece::exact(infinity)};
    return boost_margin<boost::math::lognormal_distribution>(
        {half_line, {mean, mean * mean * std::expm1(sdlog * sdlog)}, {}, pieces}, meanlog, sdlog);
}

CORVEC_INLINE Margin Gamma(double shape, double scale) {
    using namespace detail;
    const double mean = positive(shape, "shape") * positive(scale, "scale");
    // Boost's incomplete gamma function gives up soon after this.
    require_of("shape", shape <= 1e10, "must be at most 1e10, not ", shape,
               "; use Normal at this scale");
    return boost_margin<boost::math::gamma_distribution>({half_line, {mean, mean * scale}}, shape,
                                                         scale);
}

CORVEC_INLINE Margin Exponential(double scale) {
    using namespace detail;
    const double rate = 1 / positive(scale, "scale");
    return boost_margin<boost::math::exponential_distribution>({half_line, {scale, scale * scale}},
                                                               rate);
}

CORVEC_INLINE Margin ChiSquared(double df) { return Gamma(detail::positive(df, "df") / 2, 2); }

CORVEC_INLINE Margin Beta(double a, double b) {
    using namespace detail;
    const double sum = positive(a, "a") + positive(b, "b");
    return boost_margin<boost::math::beta_distribution>(
        {{0, 1}, {a / sum, a / sum * b / sum / (sum + 1)}, {}, {}, has_large_shapes(a, b)}, a, b);
}

CORVEC_INLINE Margin Uniform(double lower, double upper) {
    using namespace detail;
    if (check_range(lower, lower, upper)) return Constant(lower);
    return boost_margin<boost::math::uniform_distribution>(
        {{lower, upper}, {(lower + upper) / 2, square(upper - lower) / 12}}, lower, upper);
}

CORVEC_INLINE Margin Triangular(double lower, double mode, double upper) {
    using namespace detail;
    if (check_range(lower, mode, upper)) return Constant(lower);
    const double variance =
        (square(upper - lower) + square(mode - lower) + square(upper - mode)) / 36;
    return boost_margin<boost::math::triangular_distribution>(
        {{lower, upper}, {(lower + mode + upper) / 3, variance}, {mode}}, lower, mode, upper);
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
    return Shifted(boost_margin<boost::math::students_t_distribution>({real_line, moments}, df),
                   loc, scale);
}

CORVEC_INLINE Margin F(double df1, double df2) {
    using namespace detail;
    positive(df1, "df1");
    const double mean = positive(df2, "df2") > 2 ? df2 / (df2 - 2) : infinity;
    const double variance =
        df2 > 4 ? 2 * mean * mean * (df1 + df2 - 2) / (df1 * (df2 - 4)) : infinity;
    return boost_margin<boost::math::fisher_f_distribution>(
        {half_line, {mean, variance}, {}, {}, has_large_shapes(df1 / 2, df2 / 2)}, df1, df2);
}

CORVEC_INLINE Margin Weibull(double shape, double scale) {
    using namespace detail;
    const double log_mean = log_gamma(1 + 1 / positive(shape, "shape"));
    const double log_second = log_gamma(1 + 2 / shape);
    const double mean = positive(scale, "scale") * std::exp(log_mean);
    return boost_margin<boost::math::weibull_distribution>(
        {half_line, {mean, mean * mean * std::expm1(log_second - 2 * log_mean)}}, shape, scale);
}

CORVEC_INLINE Margin Logistic(double loc, double scale) {
    using namespace detail;
    require_location_and_scale(loc, scale);
    return boost_margin<boost::math::logistic_distribution>(
        {real_line, {loc, square(std::numbers::pi * scale) / 3}}, loc, scale);
}

CORVEC_INLINE Margin Laplace(double loc, double scale) {
    using namespace detail;
    require_location_and_scale(loc, scale);
    return boost_margin<boost::math::laplace_distribution>(
        {real_line, {loc, 2 * scale * scale}, {loc}}, loc, scale);
}

CORVEC_INLINE Margin Cauchy(double loc, double scale) {
    using namespace detail;
    require_location_and_scale(loc, scale);
    return boost_margin<boost::math::cauchy_distribution>({real_line, {not_a_number, infinity}},
                                                          loc, scale);
}

CORVEC_INLINE Margin Pareto(double shape, double scale) {
    using namespace detail;
    positive(scale, "scale");
    const double mean = positive(shape, "shape") > 1 ? scale * shape / (shape - 1) : infinity;
    const double variance = shape > 2 ? mean * mean / (shape * (shape - 2)) : infinity;
    return boost_margin<boost::math::pareto_distribution>({{scale, infinity}, {mean, variance}},
                                                          scale, shape);
}

CORVEC_INLINE Margin Gumbel(double loc, double scale) {
    using namespace detail;
    require_location_and_scale(loc, scale);
    return boost_margin<boost::math::extreme_value_distribution>(
        {real_line, {loc + std::numbers::egamma * scale, square(std::numbers::pi * scale) / 6}},
        loc, scale);
}

CORVEC_INLINE Margin InverseGaussian(double mean, double shape) {
    using namespace detail;
    return make_margin<InverseGaussianFamily>(positive(mean, "mean"), positive(shape, "shape"));
}

CORVEC_INLINE Margin SkewNormal(double shape, double loc, double scale) {
    using namespace detail;
    return Shifted(make_margin<SkewNormalFamily>(finite(shape, "shape")), loc, scale);
}

}  // namespace corvec
