// Choosing a family: the best by BIC among those that stay within the data's own sampling error.
//
// BIC is k log n - 2 log L, for k parameters, n observations and the greatest likelihood L. A
// family stays within the error if max |F - F_n| <= c / sqrt(n), for its CDF F, the empirical one
// F_n and Kolmogorov's quantile c.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "corvec/fit/margins/continuous_families.hpp"
#include "corvec/fit/margins/count_families.hpp"
#include "corvec/fit/margins/edges.hpp"

namespace corvec::detail {

/// The empirical CDF lies within this over sqrt(n) of the true one, with probability 0.95 or more:
/// 2 exp(-2 c^2) = 0.05, the Dvoretzky-Kiefer-Wolfowitz bound.
inline constexpr double confidence_band = 1.358;
/// With fewer observations the band is so wide that it could reject nothing.
inline constexpr double fewest_to_choose = 10;
/// Past this shape or mean, Boost's series are slow and then fail.
inline constexpr double largest_shape = 1e9;

/// Maximum likelihood for any parametric family.
inline FittedFamily fit_likelihood(const FrequencyTable& observed, FitFamily family) {
    switch (family) {
        case FitFamily::normal:
            return fit_normal(observed);
        case FitFamily::lognormal:
            return fit_lognormal(observed);
        case FitFamily::gamma:
            return fit_gamma(observed);
        case FitFamily::beta:
            return fit_beta(observed);
        case FitFamily::weibull:
            return fit_weibull(observed);
        case FitFamily::t:
            return fit_t(observed);
        default:
            return fit_counts(observed, family);
    }
}

/// P(X <= x). The margins have this too, but would bring all their tables into the build.
inline double fitted_cdf(const FittedFamily& fitted, double x) {
    const auto [a, b, c] = fitted.parameters;
    switch (fitted.family) {
        case FitFamily::normal:
            return normal_cdf((x - a) / b);
        case FitFamily::lognormal:
            return normal_cdf((std::log(x) - a) / b);
        case FitFamily::gamma:
            return incomplete_gamma(a, x / b);
        case FitFamily::beta:
            return incomplete_beta(a, b, x, 1 - x);
        case FitFamily::weibull:
            return -std::expm1(-std::pow(x / b, a));
        case FitFamily::t: {
            const double z2 = square((x - b) / c);
            const double tails = incomplete_beta(a / 2, 0.5, a / (a + z2), 1 / (1 + a / z2));
            return x < b ? tails / 2 : 1 - tails / 2;
        }
        default:
            if (x < 0) return 0;
            return c + (1 - c) * (b == infinity
                                      ? incomplete_gamma(x + 1, a, true)
                                      : incomplete_beta(b, x + 1, b / (a + b), a / (a + b)));
    }
}

/// Tells whether a fitted CDF keeps within the confidence band of the empirical one.
///
/// Both rise, so their values at the ends of a stretch bound their distance inside it. Stretches
/// are halved only where that bound is too wide, which takes about sqrt(n) values of the CDF.
class BandCheck {
public:
    explicit BandCheck(const FrequencyTable& observed)
        : observed_(observed),
          below_(observed.size() + 1),
          width_(confidence_band / std::sqrt(observed.count)) {
        std::inclusive_scan(observed.shares.data(), observed.shares.data() + observed.size(),
                            below_.begin() + 1);
    }

    bool passes(const FittedFamily& fitted) const {
        return passes(fitted, 0, observed_.size(), 0, 1);
    }

private:
    /// For the values from `first` to before `end`, over which the CDF lies in [low, high].
    bool passes(const FittedFamily& fitted, Index first, Index end, double low, double high) const {
        if (first == end || std::max(high - below_[first], below_[end] - low) <= width_)
            return true;
        const Index middle = std::midpoint(first, end - 1);
        const double x = observed_.values[middle];
        const double at = fitted_cdf(fitted, x);
        const double before =
            facts_of(fitted.family).domain.counts ? fitted_cdf(fitted, x - 1) : at;
        return std::abs(at - below_[middle + 1]) <= width_ &&
               std::abs(before - below_[middle]) <= width_ &&
               passes(fitted, first, middle, low, before) &&
               passes(fitted, middle + 1, end, at, high);
    }

    const FrequencyTable& observed_;
    std::vector<double> below_;  // the share of the observations below each value
    double width_;
};

/// Past 2^53 every double is whole, whatever it measures.
inline bool holds_whole_numbers(const FrequencyTable& observed) {
    return std::all_of(observed.values.data(), observed.values.data() + observed.size(),
                       [](double x) { return x == std::floor(x) && std::abs(x) < 0x1p53; });
}

/// Tells whether the family's draws would keep to the range that the data show.
inline bool keeps_within(const Edges& edges, const FrequencyTable& observed,
                         const FittedFamily& fitted) {
    const FitDomain& domain = facts_of(fitted.family).domain;
    return edges.allow(fitted_cdf(fitted, observed.lowest() - (domain.counts ? 1 : 0)),
                       1 - fitted_cdf(fitted, observed.highest()),
                       domain.lowest < 0 ? fitted_cdf(fitted, 0) : 0);
}

/// A probability and a density cannot be compared, so only one kind competes for a column.
inline std::vector<FitFamily> candidates_for(const FrequencyTable& observed, bool whole) {
    using enum FitFamily;
    const double reach = std::max(-observed.lowest(), observed.highest());
    constexpr double widest_reach = 1e200;  // past it, a tail would leave the range of a double
    if (reach < 1 / widest_reach || reach > widest_reach) return {};
    std::vector<FitFamily> families{normal, lognormal, gamma, beta, weibull, t};
    if (whole) families = {poisson, nbinom_mle};
    if (whole && observed.lowest() == 0) families.insert(families.end(), {zip, zinb});
    std::erase_if(families, [&](FitFamily family) {
        const FitDomain& domain = facts_of(family).domain;
        return !domain.contains(observed.lowest()) || !domain.contains(observed.highest());
    });
    return families;
}

/// False if the margin could not be evaluated, sampled or matched in `method`.
inline bool is_usable(const FittedFamily& fitted, Method method) {
    const auto [a, b, c] = fitted.parameters;
    if (!std::isfinite(fitted.log_likelihood)) return false;
    switch (fitted.family) {
        case FitFamily::normal:
            return true;
        case FitFamily::lognormal:
        case FitFamily::weibull:
            return fitted_cdf(fitted, largest_root) == 1;  // no draw overflows
        case FitFamily::gamma:
            return a <= largest_shape;
        case FitFamily::beta:
            return std::max(a, b) <= largest_shape;
        case FitFamily::t:
            return method != Method::pearson || a > 2;  // it has a variance
        default:
            return std::min(a, b) <= largest_shape;
    }
}

/// The result is empirical if no family fits. `method` is the measure that will be matched.
inline FittedFamily choose_family(const FrequencyTable& observed, Method method) {
    if (observed.count < fewest_to_choose) return {};
    // The Bernoulli is the empirical distribution of zeros and ones: nothing fits them better.
    if (observed.size() == 2 && observed.lowest() == 0 && observed.highest() == 1)
        return {FitFamily::bernoulli, {observed.mean(), infinity, 0}};
    const bool whole = holds_whole_numbers(observed);
    const Edges edges(observed, whole);
    if (edges.reach_a_limit()) return {};
    std::vector<FittedFamily> fits;
    for (const FitFamily family : candidates_for(observed, whole)) {
        const FittedFamily fitted = fit_likelihood(observed, family);
        if (is_usable(fitted, method)) fits.push_back(fitted);
    }
    std::ranges::stable_sort(fits, {}, [&](const FittedFamily& fitted) {
        return facts_of(fitted.family).parameters * std::log(observed.count) -
               2 * observed.count * fitted.log_likelihood;
    });
    const BandCheck band(observed);
    const auto best = std::ranges::find_if(fits, [&](const auto& one) {
        return keeps_within(edges, observed, one) && band.passes(one);
    });
    return best == fits.end() ? FittedFamily{} : *best;
}

}  // namespace corvec::detail
