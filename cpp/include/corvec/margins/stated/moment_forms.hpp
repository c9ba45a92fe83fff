// Each family's parameters in terms of its first moments, and the moments that it then has.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <string_view>
#include <utility>
#include <vector>

#include "corvec/margins/families/parameters.hpp"
#include "corvec/margins/special/functions.hpp"
#include "corvec/margins/stated.hpp"
#include "corvec/margins/stated/johnson_curve.hpp"

namespace corvec::detail {

struct MomentMember {
    std::vector<double> parameters;
    FourMoments moments;  ///< infinite where it has none
};

inline void require_between(std::string_view name, double x, Interval range,
                            std::string_view given = "") {
    require_of(name, x > range.lower && x < range.upper, "must ",
               range.upper == infinity ? concat("be above ", range.lower)
                                       : concat("lie between ", range.lower, " and ", range.upper),
               given, ", not ", x);
}

inline double positive_mean_of(const FourMoments& m) {
    require_between("mean", m.mean, {0, infinity});
    return m.mean;
}

/// The coefficient of variation, for a positive family.
inline double variation_of(const FourMoments& m) {
    const double mean = positive_mean_of(m);
    require_between("sd", m.sd, {0, infinity});
    return m.sd / mean;
}

inline FourMoments gamma_moments(double mean, double cv) {
    return {mean, mean * cv, 2 * cv, 6 * cv * cv};
}

inline FourMoments beta_moments(double a, double b) {
    const double n = a + b;
    return {a / n, std::sqrt(a * b / (n + 1)) / n,
            2 * (b - a) * std::sqrt((n + 1) / (a * b)) / (n + 2),
            6 * (square(a - b) * (n + 1) - a * b * (n + 2)) / (a * b * (n + 2) * (n + 3))};
}

/// `extra` is (variance - mean) / mean: above 0 for the negative binomial, and -prob for the
/// binomial.
inline FourMoments count_moments(double mean, double extra) {
    const double variance = mean * (1 + extra);
    return {mean, std::sqrt(variance), (1 + 2 * extra) / std::sqrt(variance),
            (1 + 6 * extra * (1 + extra)) / variance};
}

/// Lower, mode and upper, for a family on [0, 1] whose moments at each mode are `standard`.
inline MomentMember peaked_member(const FourMoments& m, const Held& held,
                                  FunctionRef<FourMoments(double)> standard) {
    require_between("sd", m.sd, {0, infinity});
    const auto fact_at = [&](double peak) {
        const FourMoments own = standard(peak);
        return held.mode ? m.mean + m.sd * (peak - own.mean) / own.sd : own.skew;
    };
    const double asked = held.mode.value_or(m.skew);
    const double sign = held.mode ? 1 : -1;
    const Interval range{fact_at(held.mode ? 0 : 1), fact_at(held.mode ? 1 : 0)};
    const double rounding = 1e-12 * (range.upper - range.lower);
    require_between(held.mode ? "mode" : "skew", asked,
                    {range.lower - rounding, range.upper + rounding},
                    held.mode ? " at this mean and sd" : "");
    const double peak =
        shape_where([&](double t) { return sign * (fact_at(t) - asked); }, 0.5, {0, 1});
    const FourMoments own = standard(peak);
    const double width = m.sd / own.sd;
    const double mode = held.mode.value_or(m.mean + width * (peak - own.mean));
    return {{mode - width * peak, mode, mode + width * (1 - peak)},
            {m.mean, m.sd, own.skew, own.excess_kurtosis}};
}

inline MomentMember triangular_member(const FourMoments& m, const Held& held) {
    return peaked_member(m, held, [](double c) {
        const double squares = 1 - c * (1 - c);
        const double third = std::numbers::sqrt2 * (1 - 2 * c) * (1 + c) * (2 - c) / 5;
        return FourMoments{(1 + c) / 3, std::sqrt(squares / 18), third / std::pow(squares, 1.5),
                           -0.6};
    });
}

inline MomentMember pert_member(const FourMoments& m, const Held& held) {
    const double weight = held.weight.value_or(4);
    MomentMember result = peaked_member(
        m, held, [&](double c) { return beta_moments(1 + weight * c, 1 + weight * (1 - c)); });
    result.parameters.push_back(weight);
    return result;
}

inline MomentMember beta_member(const FourMoments& m) {
    require_between("mean", m.mean, {0, 1});
    const double widest = std::sqrt(m.mean * (1 - m.mean));
    require_between("sd", m.sd, {0, widest}, " at this mean");
    const double total = square(widest / m.sd) - 1;
    const double a = total * m.mean;
    const double b = total * (1 - m.mean);
    return {{a, b}, beta_moments(a, b)};
}

inline MomentMember student_member(const FourMoments& m, const Held& held) {
    require_between("sd", m.sd, {0, infinity});
    require_of("df", held.df.value_or(3) > 2, "must be above 2 for there to be an sd");
    require_of("excess_kurtosis", held.df || m.excess_kurtosis >= 0, "must be at least 0, not ",
               m.excess_kurtosis);
    const double df = held.df.value_or(4 + 6 / std::abs(m.excess_kurtosis));
    return {{df, m.mean, m.sd * std::sqrt(1 - 2 / df)},
            {m.mean, m.sd, df > 3 ? 0 : infinity, 6 / std::max(df - 4, 0.0)}};
}

inline MomentMember fisher_member(const FourMoments& m) {
    require_between("mean", m.mean, {1, 2}, " for there to be an sd");
    const double b = 2 * m.mean / (m.mean - 1);
    const double narrowest = m.mean * std::sqrt(2 / (b - 4));
    require_between("sd", m.sd, {narrowest, infinity}, " at this mean");
    const double a = (b - 2) / (square(m.sd / narrowest) - 1);
    const double product = a * (a + b - 2);
    const double skew = (2 * a + b - 2) * std::sqrt(8 * (b - 4) / product) / std::max(b - 6, 0.0);
    const double kurtosis =
        12 * (5 * b - 22 + (b - 4) * square(b - 2) / product) / ((b - 6) * (b - 8));
    return {{a, b}, {m.mean, m.sd, skew, b > 8 ? kurtosis : infinity}};
}

inline MomentMember weibull_member(const FourMoments& m) {
    const double cv = variation_of(m);
    constexpr Interval variations{1e-6, 1e6};  // with less, the excess is lost in rounding
    constexpr Interval log_powers{-15, 4};     // which reach just past those
    require_between("sd", m.sd, {variations.lower * m.mean, variations.upper * m.mean},
                    " at this mean");
    // E (X / mean)^k - 1, where `power` is 1 / shape.
    const auto excess = [](int k, double power) {
        return std::expm1(log_gamma(1 + k * power) - k * log_gamma(1 + power));
    };
    const auto miss = [&](double t) { return std::log(excess(2, std::exp(t)) / (cv * cv)); };
    const double power = std::exp(shape_where(miss, std::log(std::log1p(cv)), log_powers));
    const double second = excess(2, power);
    const double third = excess(3, power);
    return {{1 / power, m.mean * std::exp(-log_gamma(1 + power))},
            {m.mean, m.sd, (third - 3 * second) / std::pow(second, 1.5),
             (excess(4, power) - 4 * third + 6 * second) / square(second) - 3}};
}

inline MomentMember pareto_member(const FourMoments& m) {
    const double a = 1 + std::hypot(1.0, 1 / variation_of(m));
    const double kurtosis = 6 * (a * (a * (a + 1) - 6) - 2) / (a * (a - 3) * (a - 4));
    return {{a, m.mean * (1 - 1 / a)},
            {m.mean, m.sd, 2 * (1 + a) * std::sqrt(1 - 2 / a) / std::max(a - 3, 0.0),
             a > 4 ? kurtosis : infinity}};
}

inline MomentMember skew_normal_member(const FourMoments& m) {
    using std::numbers::pi;
    require_between("sd", m.sd, {0, infinity});
    const double most = (2 - pi / 2) * std::pow(2 / (pi - 2), 1.5);
    require_between("skew", m.skew, {-most, most});
    const double offset = std::cbrt(m.skew / (2 - pi / 2));  // of the mean from loc, in sds
    const double shape = offset / std::sqrt(2 / pi - (1 - 2 / pi) * offset * offset);
    return {{shape, m.mean - m.sd * offset, m.sd * std::hypot(1.0, offset)},
            {m.mean, m.sd, m.skew, 2 * (pi - 3) * std::pow(offset, 4)}};
}

/// The size must be whole, so the sd is only the nearest.
inline MomentMember binomial_member(const FourMoments& m, const Held& held) {
    require_between("mean", m.mean, {0, held.size.value_or(infinity)});
    double size = held.size.value_or(0);
    if (!held.size) {
        require_between("sd", m.sd, {0, std::sqrt(m.mean)}, " at this mean");
        const auto miss = [&](double n) {
            return n < m.mean ? infinity : std::abs(std::sqrt(m.mean * (1 - m.mean / n)) - m.sd);
        };
        size = std::floor(m.mean / (1 - m.sd * m.sd / m.mean));
        size += miss(size + 1) < miss(size) ? 1 : 0;
    }
    return {{size, m.mean / size}, count_moments(m.mean, -m.mean / size)};
}

inline MomentMember negative_binomial_member(const FourMoments& m) {
    const double extra = m.sd * m.sd / positive_mean_of(m) - 1;
    require_of("sd", extra > -8 * epsilon, "must be at least ", std::sqrt(m.mean),
               " at this mean, which is the Poisson's, not ", m.sd, "; Binomial has less");
    return {{extra < 8 * epsilon ? infinity : m.mean / extra, m.mean},
            count_moments(m.mean, extra)};
}

/// The ends must be whole, so both moments are only the nearest.
inline MomentMember discrete_uniform_member(const FourMoments& m) {
    const double reach = (std::sqrt(1 + 12 * m.sd * m.sd) - 1) / 2;
    const double lower = std::round(m.mean - reach) + 0.0;
    const double upper = std::round(m.mean + reach) + 0.0;
    const double squares = square(upper - lower + 1);
    return {{lower, upper},
            {(lower + upper) / 2, std::sqrt((squares - 1) / 12), 0,
             -1.2 * (squares + 1) / (squares - 1)}};
}

/// The places in FourMoments of those that fix a member: one for each free parameter.
inline std::vector<int> needed_moments(std::string_view family, const Held& held) {
    const auto among = [&](std::initializer_list<std::string_view> names) {
        return std::ranges::find(names, family) != names.end();
    };
    require(family != "Cauchy", "it has no moments; use from_quantiles");
    if (among({"Exponential", "ChiSquared", "Poisson", "Geometric", "Bernoulli"}) || held.size)
        return {0};
    if (held.mode || held.df) return {0, 1};
    if (among({"Triangular", "PERT", "SkewNormal"})) return {0, 1, 2};
    if (family == "StudentT") return {0, 1, 3};
    if (family == "Johnson") return {0, 1, 2, 3};
    require(among({"Normal", "Uniform", "Logistic", "Laplace", "Gumbel", "LogNormal", "Gamma",
                   "InverseGaussian", "Beta", "F", "Weibull", "Pareto", "Binomial",
                   "NegativeBinomial", "DiscreteUniform"}),
            "it cannot be found from moments; give its parameters");
    return {0, 1};
}

/// The mean that goes with an sd, for a family of one parameter. Otherwise it is NaN.
inline double mean_of_sd(std::string_view family, double sd) {
    if (family == "Exponential") return sd;
    if (family == "ChiSquared") return sd * sd / 2;
    if (family == "Poisson") return sd * sd;
    return family == "Geometric" ? sd * sd / (std::hypot(0.5, sd) + 0.5) : not_a_number;
}

/// The member that has the needed ones of `m`. It throws if there is none.
inline MomentMember moment_member(std::string_view family, const FourMoments& m, const Held& held) {
    using std::numbers::pi;
    using std::numbers::sqrt3;
    const auto with_shape = [&](std::vector<double> parameters, double skew, double kurtosis) {
        return MomentMember{std::move(parameters), {m.mean, m.sd, skew, kurtosis}};
    };
    const auto is = [&](std::string_view name) { return family == name; };

    if (is("Normal")) return with_shape({m.mean, m.sd}, 0, 0);
    if (is("Uniform")) return with_shape({m.mean - sqrt3 * m.sd, m.mean + sqrt3 * m.sd}, 0, -1.2);
    if (is("Logistic")) return with_shape({m.mean, m.sd * sqrt3 / pi}, 0, 1.2);
    if (is("Laplace")) return with_shape({m.mean, m.sd / std::numbers::sqrt2}, 0, 3);
    if (is("Gumbel")) {
        constexpr double skew = 1.1395470994046487;  // 12 sqrt(6) zeta(3) / pi^3
        const double scale = m.sd * std::sqrt(6.0) / pi;
        return with_shape({m.mean - std::numbers::egamma * scale, scale}, skew, 2.4);
    }
    if (is("LogNormal")) {
        const double cv = m.sd / positive_mean_of(m);
        const double variance = std::log1p(cv * cv);
        return {{std::log(m.mean) - variance / 2, std::sqrt(variance)},
                lognormal_moments(m.mean, cv)};
    }
    if (is("Gamma")) {
        const double cv = variation_of(m);
        return {{square(m.mean / m.sd), m.sd * cv}, gamma_moments(m.mean, cv)};
    }
    if (is("InverseGaussian")) {
        const double cv = variation_of(m);
        return with_shape({m.mean, m.mean / (cv * cv)}, 3 * cv, 15 * cv * cv);
    }
    if (is("Exponential")) return {{positive_mean_of(m)}, gamma_moments(m.mean, 1)};
    if (is("ChiSquared"))
        return {{positive_mean_of(m)}, gamma_moments(m.mean, std::sqrt(2 / m.mean))};
    if (is("Poisson")) return {{m.mean}, count_moments(m.mean, 0)};
    if (is("Geometric")) return {{1 / (1 + positive_mean_of(m))}, count_moments(m.mean, m.mean)};
    if (is("Bernoulli")) return {{within_unit(m.mean, "mean")}, count_moments(m.mean, -m.mean)};
    if (is("Johnson")) return {{m.mean, m.sd, m.skew, m.excess_kurtosis}, m};
    if (is("Triangular")) return triangular_member(m, held);
    if (is("PERT")) return pert_member(m, held);
    if (is("StudentT")) return student_member(m, held);
    if (is("Beta")) return beta_member(m);
    if (is("F")) return fisher_member(m);
    if (is("Weibull")) return weibull_member(m);
    if (is("Pareto")) return pareto_member(m);
    if (is("SkewNormal")) return skew_normal_member(m);
    if (is("Binomial")) return binomial_member(m, held);
    if (is("NegativeBinomial")) return negative_binomial_member(m);
    return discrete_uniform_member(m);
}

}  // namespace corvec::detail
