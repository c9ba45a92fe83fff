// Each family's parameters in terms of its first moments, and the moments that it then has.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <string_view>
#include <utility>
#include <vector>

#include "corvec/margins/stated.hpp"
#include "corvec/margins/stated/johnson_curve.hpp"

namespace corvec::detail {

struct MomentMember {
    std::vector<double> parameters;
    FourMoments moments;  ///< infinite where it has none
};

/// The member with the needed ones of `stated`; it throws if there is none.
using MomentSolver = MomentMember (*)(const FourMoments& stated, const Held& held);

struct MomentForm {
    std::vector<int> needed;  ///< places in FourMoments
    MomentSolver solve;
    /// For a family of one parameter, the mean that goes with an sd.
    double (*mean_of_sd)(double) = nullptr;
};

inline void require_between(std::string_view name, double x, Interval range,
                            std::string_view given = "") {
    require_of(name, x > range.lower && x < range.upper, "must ",
               range.upper == infinity ? concat("be above ", range.lower)
                                       : concat("lie between ", range.lower, " and ", range.upper),
               given, ", not ", x);
}

/// The coefficient of variation, for a positive family.
inline double variation_of(const FourMoments& m) {
    require_between("mean", m.mean, {0, infinity});
    require_between("sd", m.sd, {0, infinity});
    return m.sd / m.mean;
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
        rising_root([&](double t) { return sign * (fact_at(t) - asked); }, 0.5, {0, 1});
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

inline MomentMember beta_member(const FourMoments& m, const Held& /*held*/) {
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

inline MomentMember fisher_member(const FourMoments& m, const Held& /*held*/) {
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

inline MomentMember weibull_member(const FourMoments& m, const Held& /*held*/) {
    const double cv = variation_of(m);
    require_between("sd", m.sd, {1e-6 * m.mean, 1e6 * m.mean}, " at this mean");
    // E (X / mean)^k - 1, where `power` is 1 / shape.
    const auto excess = [](int k, double power) {
        return std::expm1(log_gamma(1 + k * power) - k * log_gamma(1 + power));
    };
    const auto miss = [&](double t) { return std::log(excess(2, std::exp(t)) / (cv * cv)); };
    const double power = std::exp(rising_root(miss, std::log(std::log1p(cv)), {-15, 4}));
    const double second = excess(2, power);
    const double third = excess(3, power);
    return {{1 / power, m.mean * std::exp(-log_gamma(1 + power))},
            {m.mean, m.sd, (third - 3 * second) / std::pow(second, 1.5),
             (excess(4, power) - 4 * third + 6 * second) / square(second) - 3}};
}

inline MomentMember pareto_member(const FourMoments& m, const Held& /*held*/) {
    const double a = 1 + std::hypot(1.0, 1 / variation_of(m));
    const double kurtosis = 6 * (a * (a * (a + 1) - 6) - 2) / (a * (a - 3) * (a - 4));
    return {{a, m.mean * (1 - 1 / a)},
            {m.mean, m.sd, 2 * (1 + a) * std::sqrt(1 - 2 / a) / std::max(a - 3, 0.0),
             a > 4 ? kurtosis : infinity}};
}

inline MomentMember skew_normal_member(const FourMoments& m, const Held& /*held*/) {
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

inline MomentMember negative_binomial_member(const FourMoments& m, const Held& /*held*/) {
    require_between("mean", m.mean, {0, infinity});
    const double extra = m.sd * m.sd / m.mean - 1;
    require_of("sd", extra > -8 * epsilon, "must be at least ", std::sqrt(m.mean),
               " at this mean, which is the Poisson's, not ", m.sd, "; Binomial has less");
    return {{extra < 8 * epsilon ? infinity : m.mean / extra, m.mean},
            count_moments(m.mean, extra)};
}

/// The ends must be whole, so both moments are only the nearest.
inline MomentMember discrete_uniform_member(const FourMoments& m, const Held& /*held*/) {
    const double reach = (std::sqrt(1 + 12 * m.sd * m.sd) - 1) / 2;
    const double lower = std::round(m.mean - reach) + 0.0;
    const double upper = std::round(m.mean + reach) + 0.0;
    const double squares = square(upper - lower + 1);
    return {{lower, upper},
            {(lower + upper) / 2, std::sqrt((squares - 1) / 12), 0,
             -1.2 * (squares + 1) / (squares - 1)}};
}

inline MomentForm moment_form(std::string_view family, const Held& held) {
    using M = const FourMoments&;
    using H = const Held&;
    using std::numbers::pi;
    const std::vector<int> one{0};
    const std::vector<int> two{0, 1};
    const std::vector<int> three{0, 1, 2};
    static constexpr auto located = [](M m, double loc, double scale, double skew, double tails) {
        return MomentMember{{loc, scale}, {m.mean, m.sd, skew, tails}};
    };
    static constexpr auto level = [](M m) {
        require_between("mean", m.mean, {0, infinity});
        return m.mean;
    };
    static constexpr auto gamma = [](double mean, double cv) {
        return FourMoments{mean, mean * cv, 2 * cv, 6 * cv * cv};
    };
    const auto is = [&](std::string_view name) { return family == name; };

    if (is("Normal")) return {two, [](M m, H) { return located(m, m.mean, m.sd, 0, 0); }};
    if (is("Uniform")) {
        return {two, [](M m, H) {
                    const double reach = std::numbers::sqrt3 * m.sd;
                    return located(m, m.mean - reach, m.mean + reach, 0, -1.2);
                }};
    }
    if (is("Logistic")) {
        return {two,
                [](M m, H) { return located(m, m.mean, m.sd * std::numbers::sqrt3 / pi, 0, 1.2); }};
    }
    if (is("Laplace"))
        return {two, [](M m, H) { return located(m, m.mean, m.sd / std::numbers::sqrt2, 0, 3); }};
    if (is("Gumbel")) {
        return {two, [](M m, H) {
                    constexpr double skew = 1.1395470994046487;  // 12 sqrt(6) zeta(3) / pi^3
                    const double scale = m.sd * std::sqrt(6.0) / pi;
                    return located(m, m.mean - std::numbers::egamma * scale, scale, skew, 2.4);
                }};
    }
    if (is("LogNormal")) {
        return {two, [](M m, H) {
                    const double variance = std::log1p(square(m.sd / level(m)));
                    return MomentMember{{std::log(m.mean) - variance / 2, std::sqrt(variance)},
                                        lognormal_moments(m.mean, m.sd / m.mean)};
                }};
    }
    if (is("Gamma")) {
        return {two, [](M m, H) {
                    const double cv = variation_of(m);
                    return MomentMember{{square(m.mean / m.sd), m.sd * cv}, gamma(m.mean, cv)};
                }};
    }
    if (is("InverseGaussian")) {
        return {two, [](M m, H) {
                    const double cv = variation_of(m);
                    return located(m, m.mean, m.mean / (cv * cv), 3 * cv, 15 * cv * cv);
                }};
    }
    if (is("Exponential")) {
        return {one, [](M m, H) { return MomentMember{{level(m)}, gamma(m.mean, 1)}; },
                [](double sd) { return sd; }};
    }
    if (is("ChiSquared")) {
        return {
            one,
            [](M m, H) { return MomentMember{{level(m)}, gamma(m.mean, std::sqrt(2 / m.mean))}; },
            [](double sd) { return sd * sd / 2; }};
    }
    if (is("Poisson")) {
        return {one, [](M m, H) { return MomentMember{{m.mean}, count_moments(m.mean, 0)}; },
                [](double sd) { return sd * sd; }};
    }
    if (is("Geometric")) {
        return {one,
                [](M m, H) {
                    return MomentMember{{1 / (1 + level(m))}, count_moments(m.mean, m.mean)};
                },
                [](double sd) { return sd * sd / (std::hypot(0.5, sd) + 0.5); }};
    }
    if (is("Bernoulli")) {
        return {one, [](M m, H) {
                    require_of("mean", m.mean >= 0 && m.mean <= 1, "must lie in [0, 1], not ",
                               m.mean);
                    return MomentMember{{m.mean}, count_moments(m.mean, -m.mean)};
                }};
    }
    if (is("Johnson")) {
        return {{0, 1, 2, 3},
                [](M m, H) { return MomentMember{{m.mean, m.sd, m.skew, m.excess_kurtosis}, m}; }};
    }
    if (is("Triangular")) return {held.mode ? two : three, triangular_member};
    if (is("PERT")) return {held.mode ? two : three, pert_member};
    if (is("StudentT")) return {held.df ? two : std::vector<int>{0, 1, 3}, student_member};
    if (is("Beta")) return {two, beta_member};
    if (is("F")) return {two, fisher_member};
    if (is("Weibull")) return {two, weibull_member};
    if (is("Pareto")) return {two, pareto_member};
    if (is("SkewNormal")) return {three, skew_normal_member};
    if (is("Binomial")) return {held.size ? one : two, binomial_member};
    if (is("NegativeBinomial")) return {two, negative_binomial_member};
    require(!is("Cauchy"), "it has no moments; use from_quantiles");
    require(is("DiscreteUniform"), "it cannot be found from moments; give its parameters");
    return {two, discrete_uniform_member};
}

}  // namespace corvec::detail
