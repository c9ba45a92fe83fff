// Maximum likelihood for the continuous families. A column has at least two distinct values.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "corvec/fit/family.hpp"
#include "corvec/fit/margins/frequency_table.hpp"
#include "corvec/fit/margins/solve.hpp"
#include "corvec/margins/special/gamma_differences.hpp"

namespace corvec::detail {

inline double normal_log_likelihood(double sd) { return -std::log(sd) - (1 + log_two_pi) / 2; }

inline FittedFamily fit_normal(const FrequencyTable& observed) {
    const double sd = observed.deviation(observed.values);
    return {FitFamily::normal, {observed.mean(), sd}, normal_log_likelihood(sd)};
}

inline FittedFamily fit_lognormal(const FrequencyTable& observed) {
    const double centre = observed.quantile(0.5);
    const Vector logs = observed.log_ratios(centre);
    const double meanlog = std::log(centre) + observed.average(logs);
    const double sdlog = observed.deviation(logs);
    return {FitFamily::lognormal, {meanlog, sdlog}, normal_log_likelihood(sdlog) - meanlog};
}

/// The shape solves log a - psi(a) = log(mean x) - mean(log x).
inline FittedFamily fit_gamma(const FrequencyTable& observed) {
    const double mean = observed.mean();
    const Vector logs = observed.log_ratios(mean);
    // The mean of x / mean - 1 is 0. Adding it makes each term positive, so that none cancel.
    const double gap = observed.average(vector_of(
        observed.size(), [&](Index i) { return (observed.values[i] - mean) / mean - logs[i]; }));
    const double shape = solve_score([&](double a) { return digamma_gap(a) - gap; }, 0.5 / gap);
    return {FitFamily::gamma,
            {shape, mean / shape},
            (std::log(shape) - log_two_pi) / 2 - stirling_error(shape) - (shape - 1) * gap -
                std::log(mean)};
}

/// With l = log(x / max x), the shape solves 1 / k + mean(l) = mean(l e^(k l)) / mean(e^(k l)).
inline FittedFamily fit_weibull(const FrequencyTable& observed) {
    const Vector logs = observed.log_ratios(observed.highest());
    const double mean_log = observed.average(logs);
    Vector powers(observed.size());
    const auto mean_power = [&](double k) {
        powers.array() = (k * logs.array()).exp();
        return observed.average(powers);
    };
    const auto score = [&](double k) {
        const double total = mean_power(k);
        return 1 / k + mean_log - observed.average(vector_of(observed.size(), [&](Index i) {
            return powers[i] * logs[i];
        })) / total;
    };
    const double shape =
        solve_score(score, std::numbers::pi / std::sqrt(6) / observed.deviation(logs));
    const double log_power = std::log(mean_power(shape));
    const double log_highest = std::log(observed.highest());
    return {FitFamily::weibull,
            {shape, observed.highest() * std::exp(log_power / shape)},
            std::log(shape) - log_highest - log_power + (shape - 1) * mean_log - 1};
}

/// Solves psi(a + b) - psi(a) = -mean(log x) and psi(a + b) - psi(b) = -mean(log(1 - x)): the
/// smaller shape for each value of the larger, whose equation is the more precise.
inline FittedFamily fit_beta(const FrequencyTable& observed) {
    const double mean = observed.mean();
    const double sd = observed.deviation(observed.values);
    const double total = std::max((mean / sd) * ((1 - mean) / sd) - 1, 1e-3);  // by moments
    double small = total * mean;
    double large = total * (1 - mean);
    // So narrow a beta is normal: its equations cancel to noise, and the moments solve them.
    constexpr double normal_shape = 1e10;
    if (std::min(small, large) > normal_shape) return {FitFamily::beta, {small, large}};
    double small_log = observed.average_of([](double x) { return std::log(x); });
    double large_log = observed.average_of([](double x) { return std::log1p(-x); });
    const bool mirrored = mean > 0.5;
    if (mirrored) {
        std::swap(small, large);
        std::swap(small_log, large_log);
    }
    constexpr double least_shape = 1e-8;  // no doubles lie near enough to the ends to need less
    const auto best_small = [&](double b) {
        return solve_score([&](double a) { return digamma_difference_from(a)(b) + small_log; },
                           small, least_shape);
    };
    large =
        solve_score([&](double b) { return digamma_difference_from(b)(best_small(b)) + large_log; },
                    large, least_shape);
    if (large == largest_root) return {FitFamily::beta, {infinity, infinity}};
    small = best_small(large);
    return {FitFamily::beta,
            {mirrored ? large : small, mirrored ? small : large},
            (small - 1) * small_log + (large - 1) * large_log + log_gamma_difference(large, small) -
                log_gamma(small)};
}

/// For each df, the location and the scale are found by reweighting with w = 1 / (df + z^2). At
/// that optimum, the score of df is psi((df + 1) / 2) - psi(df / 2) - mean(log(1 + z^2 / df)).
inline FittedFamily fit_t(const FrequencyTable& observed) {
    const double centre = observed.quantile(0.5);
    const double half_range = observed.quantile(0.75) / 2 - observed.quantile(0.25) / 2;
    const double unit = half_range > 0 ? half_range : observed.deviation(observed.values);
    constexpr double reach = 1e100;  // squares must not overflow
    const Vector x = observed.map(
        [&](double value) { return std::clamp((value - centre) / unit, -reach, reach); });
    const Index size = observed.size();
    Vector weights(size);
    Vector terms(size);
    double loc = 0;
    double variance = 1;
    constexpr double settled = 1e-11;  // the score of df needs about as many digits
    const auto mean_log_term = [&](double df) {
        for (int step = 0; step < 2000; ++step) {
            const double spread = df * variance;
            for (Index i = 0; i < size; ++i) terms[i] = x[i] - loc;
            for (Index i = 0; i < size; ++i)
                weights[i] = observed.shares[i] / (spread + square(terms[i]));
            const double total = weights.sum();
            const double shift = weights.dot(terms) / total;
            loc += shift;
            for (Index i = 0; i < size; ++i) terms[i] = square(terms[i] - shift);
            const double before = std::exchange(variance, weights.dot(terms) / total);
            if (std::abs(variance / before - 1) < settled && square(shift / settled) < variance)
                break;
            checkpoint();
        }
        return observed.average(
            vector_of(size, [&](Index i) { return std::log1p(terms[i] / (df * variance)); }));
    };
    // If a share s of the values tie, the likelihood has no maximum for df <= s / (1 - s).
    const double tied = observed.shares.maxCoeff();
    constexpr double most_df = 1e6;  // no sample tells it from a normal
    const double least_df = std::clamp(2 * tied / (1 - tied), 0.2, most_df);
    const double df = solve_score(
        [&](double v) { return v * (digamma_difference_from(v / 2)(0.5) - mean_log_term(v)); }, 5,
        least_df, most_df);
    const double log_term = mean_log_term(df);
    const double scale = unit * std::sqrt(variance);
    return {FitFamily::t,
            {df, centre + unit * loc, scale},
            log_gamma_difference(df / 2, 0.5) - std::log(df * std::numbers::pi) / 2 -
                std::log(scale) - (df + 1) / 2 * log_term};
}

}  // namespace corvec::detail
