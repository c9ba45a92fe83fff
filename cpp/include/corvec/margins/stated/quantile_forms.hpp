// How each family's quantiles depend on its parameters.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <string_view>
#include <vector>

#include "corvec/margins/stated.hpp"
#include "corvec/margins/stated/johnson_curve.hpp"
#include "corvec/margins/stated/least_squares.hpp"

namespace corvec::detail {

/// The scale on which a family's values are compared.
enum class Axis : std::uint8_t { linear, log, logit, count };

inline double onto(Axis axis, double x) {
    if (axis == Axis::linear) return x;
    return std::log(axis == Axis::logit ? x / (1 - x) : axis == Axis::count ? x + 0.5 : x);
}

struct Line {
    double shift = 0;
    double stretch = 1;
};

/// On its axis, a member is a line's image of the standard member that has its shapes.
struct QuantileForm {
    struct Member {
        Coordinates shapes;
        Line line;
        const Held& held;
    };

    std::string_view name;
    Axis axis;
    int line_freedom;  ///< 0 for none, 1 for the shift, 2 for the stretch too
    std::vector<double> (*parameters)(const Member&);
    std::vector<Interval> shapes{};  ///< the range of each
    /// Shapes to start from, given the line that takes normal scores nearest to the values.
    Coordinates (*guess)(Line) = [](Line) { return Coordinates{}; };

    /// How many quantiles fix a member.
    Index freedom(const Held& held) const {
        return line_freedom + std::ssize(shapes) - (held.mode ? 1 : 0);
    }
};

/// Coordinates for all of Johnson's system: a = y''(0) / y'(0), and +-(s^2 - a^2), which is
/// negative for bounded curves and 0 for the log-normal.
inline Coordinates coordinates_of(const JohnsonCurve& curve) {
    const bool bounded = curve.kind == JohnsonCurve::Kind::bounded;
    const double angle = bounded ? curve.lean / 2 : curve.lean;
    return {curve.spread * std::tanh(angle),
            (bounded ? -1 : 1) * square(curve.spread / std::cosh(angle))};
}

inline JohnsonCurve johnson_curve_at(const Coordinates& at) {
    if (at[1] == 0) return JohnsonCurve::lognormal(at[0]);
    const double rest = std::sqrt(std::abs(at[1]));
    return {at[1] < 0 ? JohnsonCurve::Kind::bounded : JohnsonCurve::Kind::unbounded,
            std::hypot(at[0], rest), (at[1] < 0 ? 2 : 1) * std::asinh(at[0] / rest)};
}

/// A shape's range ends just inside the limit on the family's parameter, if there is one, or else
/// where its quantiles hardly move any more, or leave the range of doubles.
inline QuantileForm quantile_form(std::string_view family, const Held& held) {
    using enum Axis;
    using Member = const QuantileForm::Member&;
    using Numbers = std::vector<double>;
    const auto logs = [](double a, double b) { return Interval{std::log(a), std::log(b)}; };
    const auto located = [](Member m) { return Numbers{m.line.shift, m.line.stretch}; };
    const auto powered = [](Member m) {
        return Numbers{1 / m.line.stretch, std::exp(m.line.shift)};
    };
    const auto both = [](Member m) {
        return Numbers{std::exp(m.shapes[0]), std::exp(m.shapes[1])};
    };
    const auto one = [](Member m) { return Numbers{std::exp(m.shapes[0])}; };
    const auto by_level = [](Line normal) { return Coordinates{normal.shift}; };
    const auto by_spread = [](Line normal) {
        return Coordinates{std::log((1 + 0.3 * normal.stretch) / square(normal.stretch))};
    };
    static constexpr auto peaked = [](Member m) {
        const double mode = m.held.mode.value_or(m.line.shift + m.line.stretch * m.shapes[0]);
        return Numbers{mode - m.line.stretch * m.shapes[0], mode,
                       mode + m.line.stretch * (1 - m.shapes[0])};
    };
    const auto middle = [](Line) { return Coordinates{0.5}; };
    const auto is = [&](std::string_view name) { return family == name; };

    if (is("Normal") || is("Logistic") || is("Laplace") || is("Cauchy") || is("Gumbel"))
        return {family, linear, 2, located};
    if (is("LogNormal")) return {family, log, 2, located};
    if (is("Weibull") || is("Pareto")) return {family, log, 2, powered};
    if (is("Uniform")) {
        return {family, linear, 2,
                [](Member m) { return Numbers{m.line.shift, m.line.shift + m.line.stretch}; }};
    }
    if (is("Exponential"))
        return {family, log, 1, [](Member m) { return Numbers{std::exp(m.line.shift)}; }};
    if (is("Gamma")) {
        const auto parameters = [](Member m) {
            return Numbers{std::exp(m.shapes[0]), std::exp(m.line.shift)};
        };
        return {family, log, 1, parameters, {logs(1e-3, 9.9e9)}, by_spread};
    }
    if (is("InverseGaussian")) {
        const auto parameters = [](Member m) {
            return Numbers{std::exp(m.line.shift), std::exp(m.line.shift + m.shapes[0])};
        };
        return {family, log, 1, parameters, {logs(1e-8, 1e14)}, by_spread};
    }
    if (is("ChiSquared")) return {family, log, 0, one, {logs(1e-3, 1e10)}, by_level};
    if (is("Beta")) {
        const auto guess = [](Line normal) {  // the logit has mean log(a / b), variance 1/a + 1/b
            const double precision = std::log((1 + 0.3 * normal.stretch) / square(normal.stretch));
            const double shift = normal.shift / (1 + 0.3 * square(normal.stretch));
            return Coordinates{precision - std::log(logistic(-shift)),
                               precision - std::log(logistic(shift))};
        };
        return {family, logit, 0, both, {logs(1e-4, 1e12), logs(1e-4, 1e12)}, guess};
    }
    if (is("F")) {
        const auto guess = [](Line normal) {
            const double log_df = std::log(4 / square(normal.stretch));
            return Coordinates{log_df, log_df};
        };
        return {family, log, 0, both, {logs(0.05, 1e8), logs(0.05, 1e8)}, guess};
    }
    if (is("Triangular")) return {family, linear, 2, peaked, {{0, 1}}, middle};
    if (is("PERT")) {
        const auto parameters = [](Member m) {
            Numbers result = peaked(m);
            result.push_back(m.held.weight.value_or(4));
            return result;
        };
        return {family, linear, 2, parameters, {{0, 1}}, middle};
    }
    if (is("StudentT")) {
        const auto parameters = [](Member m) {
            const double df = m.shapes[0] < 1e-12 ? infinity : 1 / m.shapes[0];
            return Numbers{m.held.df.value_or(df), m.line.shift, m.line.stretch};
        };
        if (held.df) return {family, linear, 2, parameters};
        return {family, linear, 2, parameters, {{0, 10}}};
    }
    if (is("SkewNormal")) {
        const auto parameters = [](Member m) {  // quantiles move with the cube of delta
            const double delta = std::cbrt(m.shapes[0]);
            return Numbers{delta / std::sqrt(1 - delta * delta), m.line.shift, m.line.stretch};
        };
        return {family, linear, 2, parameters, {{-1 + 1e-8, 1 - 1e-8}}};
    }
    if (is("Johnson")) {
        const auto parameters = [](Member m) {
            const auto [mean, sd, skew, kurtosis] = johnson_curve_at(m.shapes).moments();
            return Numbers{m.line.shift + m.line.stretch * mean, m.line.stretch * sd, skew,
                           kurtosis};
        };
        return {family, linear, 2, parameters, {{-1e3, 1e3}, {-1e6, 10}}};
    }
    if (is("Poisson")) return {family, count, 0, one, {logs(1e-12, 9.9e9)}, by_level};
    const auto chance = [](Member m) {
        if (m.held.size) return Numbers{*m.held.size, logistic(m.shapes[0])};
        return Numbers{logistic(-m.shapes[0])};
    };
    if (is("Geometric")) return {family, count, 0, chance, {logs(1e-12, 9.9e11)}, by_level};
    if (is("Binomial")) {
        require(held.size.has_value(), "quantiles do not tell its size; give size too");
        return {family, count, 0, chance, {logs(1e-15, 1e15)}};
    }
    require(is("NegativeBinomial"), "it cannot be found from quantiles; give its parameters");
    const auto guess = [](Line normal) {
        return Coordinates{-2 * std::log(normal.stretch + 0.01), normal.shift};
    };
    return {"NegativeBinomialWithMean", count, 0, both, {logs(1e-4, 1e9), logs(1e-9, 1e11)}, guess};
}

}  // namespace corvec::detail
