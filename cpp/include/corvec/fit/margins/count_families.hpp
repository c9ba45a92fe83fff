// Fits of the count families. The Poisson, the negative binomial and their zero-inflated forms are
// one model: 0 with probability `added`, and otherwise a negative binomial of mean m and size k.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "corvec/fit/family.hpp"
#include "corvec/fit/margins/frequency_table.hpp"
#include "corvec/fit/margins/solve.hpp"
#include "corvec/margins/families/count_law.hpp"
#include "corvec/margins/special/gamma_differences.hpp"

namespace corvec::detail {

/// A variance within this fraction of the mean is a Poisson's: no sample could tell them apart.
inline constexpr double least_overdispersion = 1e-6;

inline double size_by_moments(double mean, double variance) {
    const double excess = variance - mean;
    return excess > least_overdispersion * mean ? square(mean) / excess : infinity;
}

/// Bernoulli, Poisson, or the negative binomial with the sample variance (divisor n - 1).
inline FittedFamily fit_by_moments(const std::vector<double>& counts, FitFamily family) {
    const Index n = std::ssize(counts);
    const double mean = sum_of(n, [&](Index i) { return counts[i]; }) / static_cast<double>(n);
    if (family != FitFamily::nbinom || mean == 0) return {family, {mean, infinity, 0}};
    const double variance =
        sum_of(n, [&](Index i) { return square(counts[i] - mean); }) / static_cast<double>(n - 1);
    return {family, {mean, size_by_moments(mean, variance), 0}};
}

/// The likeliest m for a given size, when zeros may be added. The other values must keep their
/// mean: m / (1 - P(0)) = mean(x | x > 0). If there is no excess of zeros, none are added.
inline double mean_before_inflation(double mean, double nonzero_share, double size) {
    const double positive_mean = mean / nonzero_share;
    const auto score = [&](double m) {
        return -std::expm1(log_chance_of_zero(m, size)) * positive_mean - m;
    };
    return score(mean) > 0 ? solve_score(score, positive_mean, mean, positive_mean) : mean;
}

/// The mean log-likelihood, without the term -log x! that all count families share.
inline double count_log_likelihood(const FrequencyTable& observed, double mean, double size,
                                   double added) {
    const double log_zero = log_chance_of_zero(mean, size);
    const double log_kept = std::log1p(-added) + log_zero;
    const double log_rate = std::log(size == infinity ? mean : mean / (size + mean));
    return observed.average_of([&](double x) {
        if (x == 0) return added == 0 ? log_zero : std::log(added + std::exp(log_kept));
        return log_kept + x * log_rate + (size == infinity ? 0 : log_gamma_difference(size, x));
    });
}

/// Maximum likelihood for `poisson`, `nbinom_mle`, `zip` or `zinb`. With m at its best for each k,
/// the score of k is mean(psi(x + k) - psi(k)) - (mean(x) / m) log(1 + m / k).
inline FittedFamily fit_counts(const FrequencyTable& observed, FitFamily family) {
    const double mean = observed.mean();
    if (mean == 0) return {family, {0, infinity, 0}, 0};
    const bool inflated =
        (family == FitFamily::zip || family == FitFamily::zinb) && observed.lowest() == 0;
    const auto best_mean = [&](double size) {
        return inflated ? mean_before_inflation(mean, 1 - observed.shares[0], size) : mean;
    };
    double size = infinity;
    if (family == FitFamily::nbinom_mle || family == FitFamily::zinb) {
        const auto score = [&](double k) {
            const double m = best_mean(k);
            return k *
                   (observed.average_of(digamma_difference_from(k)) - mean / m * std::log1p(m / k));
        };
        const double guess = size_by_moments(mean, square(observed.deviation(observed.values)));
        const double largest = best_mean(infinity) / least_overdispersion;
        constexpr double least_size = 1e-12;  // that of one count among 1e12 zeros
        // Without added zeros, the score has a root only if the variance exceeds the mean.
        if (inflated || guess < infinity) size = solve_score(score, guess, least_size, largest);
        if (size == largest) size = infinity;
    }
    const double m = best_mean(size);
    const double added = std::max(1 - mean / m, 0.0);
    return {family, {m, size, added}, count_log_likelihood(observed, m, size, added)};
}

}  // namespace corvec::detail
