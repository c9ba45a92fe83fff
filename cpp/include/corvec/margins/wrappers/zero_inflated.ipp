// Y is 0 with probability p, and otherwise X: P(Y <= y) = p [y >= 0] + (1 - p) F(y).
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>

#include "corvec/margins/families/parameters.hpp"
#include "corvec/margins/wrappers.hpp"
#include "corvec/margins/wrappers/wrapping.hpp"

namespace corvec {

namespace detail {

struct ZeroInflation final : Wrapping {
    double prob;
    double negative = (1 - prob) * base.probability_below(0).below();  ///< P(Y < 0)
    double positive = (1 - prob) * base.sf(0);                         ///< P(Y > 0)

    ZeroInflation(const Margin& wrapped, double added) : Wrapping(wrapped), prob(added) {
        support = {std::min(0.0, support.lower), std::max(0.0, support.upper)};
        log_factor = std::log1p(-prob);
        new_atoms = {0};
    }

    Moments moments(const Distribution& /*self*/) const override {
        const auto [mean, variance] = base.moments();
        return {(1 - prob) * mean, (1 - prob) * (variance + prob * square(mean))};
    }

    std::optional<CountLaw> count_law() const override {
        std::optional<CountLaw> law = base.count_law();
        if (law) law->added += (1 - law->added) * prob;
        return law;
    }

    std::optional<Probability> base_probability(Probability p) const override {
        if (negative > 0 && p.below() <= negative)
            return Probability{inside_unit(p.below() / (1 - prob))};
        if (p.above() >= positive) return std::nullopt;
        const double above = p.above() / (1 - prob);
        if (above < 0.5 || p.from_top) return Probability{inside_unit(above), true};
        return Probability{inside_unit((p.value - prob) / (1 - prob))};
    }

    /// Between the integers, the atom rises evenly from -1 to 0.
    double tail(double y, bool from_top, double base_tail) const override {
        const double passed = is_count ? std::clamp(y + 1, 0.0, 1.0) : y >= 0 ? 1 : 0;
        return prob * (from_top ? 1 - passed : passed) + (1 - prob) * base_tail;
    }
};

}  // namespace detail

CORVEC_INLINE Margin ZeroInflated(const Margin& margin, double prob) {
    using namespace detail;
    if (within_unit(prob, "prob") == 0) return margin;
    if (prob == 1) return Constant(0);
    auto rule = std::make_unique<const ZeroInflation>(margin, prob);
    const auto* listed = as_kind<FiniteDistribution>(margin);
    if (listed == nullptr) return wrap(std::move(rule));
    WeightedValues atoms = listed->atoms();
    for (auto& atom : atoms) atom.second *= 1 - prob;
    atoms.emplace_back(0, prob);
    return make_margin<FiniteDistribution>(std::move(atoms), rule->support);
}

}  // namespace corvec
