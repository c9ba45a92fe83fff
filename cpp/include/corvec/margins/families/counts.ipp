// The bodies of counts.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string_view>
#include <utility>

#include "corvec/core/config.hpp"
#include "corvec/margins/counts.hpp"
#include "corvec/margins/families/count_distribution.hpp"
#include "corvec/margins/families/finite_distribution.hpp"
#include "corvec/margins/families/parameters.hpp"
#include "corvec/margins/special/functions.hpp"

namespace corvec {

namespace detail {

/// Boost's incomplete beta function loses its precision and speed beyond 1e12, and its incomplete
/// gamma function gives up soon after 1e10.
inline void require_countable(double size, std::string_view name, int largest_power = 12) {
    require_of(name, size <= std::pow(10.0, largest_power), "must be at most 1e", largest_power,
               ", not ", size, "; use a continuous margin at this scale");
}

/// A family given by `tail(x, from_top)`: its extended CDF, or the complement.
template <class Tail>
class CountFamily final : public CountDistribution {
public:
    CountFamily(Interval support, Moments moments, Tail tail, CountRatio ratio,
                std::optional<CountLaw> law)
        : support_(support), moments_(moments), tail_(tail), ratio_(ratio), law_(law) {}

    double smooth_tail(double x, bool from_top) const override { return tail_(x, from_top); }
    double next_ratio(double k) const override {
        return ratio_.growth == ratio_.first ? ratio_.first : ratio_(k);  // even where k is -1
    }
    Interval support() const override { return support_; }
    Moments moments() const override { return moments_; }
    std::optional<CountLaw> count_law() const override { return law_; }

private:
    Interval support_;
    Moments moments_;
    Tail tail_;
    CountRatio ratio_;
    std::optional<CountLaw> law_;
};

template <class Tail>
Margin count_margin(Interval support, Moments moments, Tail tail, CountRatio ratio,
                    std::optional<CountLaw> law = {}) {
    return make_margin<CountFamily<Tail>>(support, moments, tail, ratio, law);
}

inline Margin negative_binomial(double size, double p, double q) {
    if (q == 0) return Constant(0);
    require_countable(size * q / p, "the mean");
    return count_margin(
        {0, infinity}, {size * q / p, size * q / (p * p)},
        [=](double x, bool from_top) { return incomplete_beta(size, x + 1, p, q, from_top); },
        {q, size * q}, CountLaw{size * q / p, size});
}

inline double success_probability(double prob) {
    require(prob > 0 && prob <= 1, "prob must lie in (0, 1], not ", prob);
    return prob;
}

}  // namespace detail

CORVEC_INLINE Margin Bernoulli(double prob) {
    return Ordinal({0, 1}, {1 - detail::within_unit(prob, "prob"), prob});
}

CORVEC_INLINE Margin Binomial(double size, double prob) {
    using namespace detail;
    require_countable(non_negative(whole(size, "size"), "size"), "size");
    if (size * within_unit(prob, "prob") == 0 || prob == 1) return Constant(size * prob);
    const double odds = prob / (1 - prob);
    return count_margin({0, size}, {size * prob, size * prob * (1 - prob)},
                        [=](double x, bool from_top) {
                            return incomplete_beta(x + 1, size - x, prob, 1 - prob, !from_top);
                        },
                        {-odds, size * odds});
}

CORVEC_INLINE Margin Poisson(double mean) {
    using namespace detail;
    require_countable(non_negative(mean, "mean"), "mean", 10);
    if (mean == 0) return Constant(0);
    return count_margin(
        {0, infinity}, {mean, mean},
        [=](double x, bool from_top) { return incomplete_gamma(x + 1, mean, !from_top); },
        {0, mean}, CountLaw{mean, infinity});
}

CORVEC_INLINE Margin Geometric(double prob) {
    using namespace detail;
    if (success_probability(prob) == 1) return Constant(0);
    const double mean = (1 - prob) / prob;
    require_countable(mean, "the mean");
    return count_margin(
        {0, infinity}, {mean, mean / prob},
        [prob, rate = std::log1p(-prob)](double x, bool from_top) {
            if (x == std::floor(x) && has_exact_terms(x + 1, prob))
                return incomplete_beta(1, x + 1, prob, 1 - prob, from_top);
            return from_top ? std::exp(rate * (x + 1)) : -std::expm1(rate * (x + 1));
        },
        {1 - prob, 1 - prob}, CountLaw{mean, 1});
}

CORVEC_INLINE Margin NegativeBinomial(double size, double prob) {
    using namespace detail;
    return negative_binomial(positive(size, "size"), success_probability(prob), 1 - prob);
}

CORVEC_INLINE Margin NegativeBinomialWithMean(double size, double mean) {
    using namespace detail;
    if (size == infinity) return Poisson(mean);
    const double total = positive(size, "size") + non_negative(mean, "mean");
    return negative_binomial(size, size / total, mean / total);
}

CORVEC_INLINE Margin DiscreteUniform(double lower, double upper) {
    using namespace detail;
    require_ordered(whole(lower, "lower"), whole(upper, "upper"));
    if (lower == upper) return Constant(lower);
    const double count = upper - lower + 1;
    return count_margin(
        {lower, upper}, {(lower + upper) / 2, (count * count - 1) / 12},
        [=](double x, bool from_top) { return (from_top ? upper - x : x - lower + 1) / count; },
        {1, 1});
}

CORVEC_INLINE Margin Hypergeometric(double population, double successes, double draws) {
    using namespace detail;
    non_negative(whole(population, "population"), "population");
    for (const auto& [count, name] : {std::pair{successes, "successes"}, {draws, "draws"}}) {
        require(non_negative(whole(count, name), name) <= population, name, " (", count,
                ") must not exceed population (", population, ")");
    }
    const double failures = population - successes;
    const double variance =
        draws * (successes / population) * (failures / population) * (1 - draws / population);
    // At this variance, the list of values that matter is about a million long.
    require(!(variance > 1e9), "the variance must be at most 1e9, not ", variance,
            "; use Binomial or Normal at this scale");
    const Interval support{std::max(0.0, draws - failures), std::min(draws, successes)};
    const auto next_ratio = [&](double k) {
        return (successes - k) * (draws - k) / ((k + 1) * (failures - draws + k + 1));
    };
    const double mode = std::clamp(std::floor((draws + 1) * (successes + 1) / (population + 2)),
                                   support.lower, support.upper);
    return make_margin<FiniteDistribution>(atoms_by_ratio(mode, support, next_ratio), support);
}

}  // namespace corvec
