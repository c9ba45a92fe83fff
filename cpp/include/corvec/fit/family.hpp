// The families that can be fitted, and the result of a fit.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>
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
};

struct FitFacts {
    std::string_view name;
    int parameters;
    FitDomain domain;
};

inline constexpr auto fit_facts = [] {
    constexpr FitDomain reals{-infinity, infinity, false, "finite numbers"};
    constexpr FitDomain positives{0, infinity, false, "numbers above 0"};
    constexpr FitDomain counts{0, largest_fitted_count, true, "whole numbers from 0 to 1e12"};
    return std::to_array<FitFacts>({
        {"empirical", 0, reals},
        {"interpolated", 0, reals},
        {"auto", 0, reals},
        {"normal", 2, reals},
        {"lognormal", 2, positives},
        {"gamma", 2, positives},
        {"beta", 2, {0, 1, false, "numbers strictly between 0 and 1"}},
        {"weibull", 2, positives},
        {"t", 3, reals},
        {"bernoulli", 1, {0, 1, true, "0 or 1"}},
        {"poisson", 1, counts},
        {"nbinom", 2, counts},
        {"nbinom_mle", 2, counts},
        {"zip", 2, counts},
        {"zinb", 3, counts},
    });
}();

inline const FitFacts& facts_of(FitFamily family) {
    return fit_facts.at(static_cast<std::size_t>(family));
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
