// The families that can be fitted, and the result of a fit.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <span>
#include <string_view>

#include "corvec/core/types.hpp"

namespace corvec {

/// What to fit to a column. Fits are by maximum likelihood, but for `nbinom`, which is by moments.
enum class FitFamily : std::uint8_t {
    empirical,
    interpolated,
    automatic,  ///< the best by BIC of the families that fit, or else empirical
    normal,
    lognormal,
    gamma,
    beta,
    weibull,
    t,
    bernoulli,
    poisson,
    nbinom,
    nbinom_mle,
    zip,   ///< zero-inflated Poisson
    zinb,  ///< zero-inflated negative binomial
};

namespace detail {

/// The count margins go no higher.
inline constexpr double largest_fitted_count = 1e12;

/// The values on which a family's likelihood is finite.
struct FitDomain {
    double lowest;
    double highest;
    bool counts;  ///< whole numbers, with the ends; otherwise any numbers between the ends
    std::string_view description;

    bool contains(double x) const {
        return counts ? x >= lowest && x <= highest && x == std::floor(x)
                      : x > lowest && x < highest;
    }

    bool contains_all(std::span<const double> values) const {
        return std::ranges::all_of(values, [&](double x) { return contains(x); });
    }
};

/// How fitted parameters make a margin. Python builds its own classes from this too.
struct MarginRecipe {
    std::string_view family{};           ///< for find_family; empty for observed values
    std::array<int, 3> places{0, 1, 2};  ///< of its arguments among the fitted parameters
    bool adds_zeros = false;             ///< with the last fitted parameter as their probability
};

struct FitFacts {
    std::string_view name;
    int parameters;
    FitDomain domain;
    MarginRecipe recipe{};
};

inline constexpr auto fit_facts = [] {
    constexpr FitDomain reals{-infinity, infinity, false, "finite numbers"};
    constexpr FitDomain positives{0, infinity, false, "numbers above 0"};
    constexpr FitDomain counts{0, largest_fitted_count, true, "whole numbers from 0 to 1e12"};
    constexpr std::string_view negative_binomial = "NegativeBinomialWithMean";
    return std::to_array<FitFacts>({
        {"empirical", 0, reals},
        {"interpolated", 0, reals},
        {"auto", 0, reals},
        {"normal", 2, reals, {"Normal"}},
        {"lognormal", 2, positives, {"LogNormal"}},
        {"gamma", 2, positives, {"Gamma"}},
        {"beta", 2, {0, 1, false, "numbers strictly between 0 and 1"}, {"Beta"}},
        {"weibull", 2, positives, {"Weibull"}},
        {"t", 3, reals, {"StudentT"}},
        {"bernoulli", 1, {0, 1, true, "0 or 1"}, {"Bernoulli"}},
        {"poisson", 1, counts, {"Poisson"}},
        {"nbinom", 2, counts, {negative_binomial, {1, 0}}},
        {"nbinom_mle", 2, counts, {negative_binomial, {1, 0}}},
        {"zip", 2, counts, {"Poisson", {0}, true}},
        {"zinb", 3, counts, {negative_binomial, {1, 0}, true}},
    });
}();

inline const FitFacts& facts_of(FitFamily family) {
    return fit_facts.at(static_cast<std::size_t>(family));
}

/// Whether it is a count whose mean may be proportional to an exposure.
inline bool takes_exposure(FitFamily family) {
    return facts_of(family).domain.counts && family != FitFamily::bernoulli;
}

/// Whether it is a negative binomial, with or without added zeros.
inline bool has_size(FitFamily family) {
    return family == FitFamily::nbinom || family == FitFamily::nbinom_mle ||
           family == FitFamily::zinb;
}

struct FittedFamily {
    FitFamily family = FitFamily::empirical;
    /// For a density, in the order of its margin's arguments. For every count family: the mean and
    /// the size (infinite for a Poisson) before inflation, and the probability of an added zero.
    std::array<double, 3> parameters{};
    /// For each observation, on average. It is left out by fits that need no likelihood.
    double log_likelihood = not_a_number;
};

}  // namespace detail
}  // namespace corvec
