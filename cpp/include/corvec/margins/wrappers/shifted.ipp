// Y = loc + scale X.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <utility>

#include "corvec/core/roots.hpp"
#include "corvec/margins/families/parameters.hpp"
#include "corvec/margins/wrappers.hpp"
#include "corvec/margins/wrappers/wrapping.hpp"

namespace corvec {

namespace detail {

struct Shift final : Wrapping {
    double loc;
    double scale;

    Shift(const Margin& wrapped, double offset, double factor)
        : Wrapping(wrapped), loc(offset), scale(factor) {
        support = {loc + scale * support.lower, loc + scale * support.upper};
        log_factor = -std::log(scale);
        is_count = is_count && scale == 1 && loc == std::floor(loc);
    }

    Moments moments(const Distribution& /*self*/) const override {
        const auto [mean, variance] = base.moments();
        return {from_base(mean), square(scale) * variance};
    }

    double from_base(double x) const override { return loc + scale * x; }
    double to_base(double y) const override {
        return std::clamp((y - loc) / scale, base.support().lower, base.support().upper);
    }

    /// The greatest x with from_base(x) <= y. Rounding can put (y - loc) / scale on the wrong side
    /// of an atom.
    double tail_place(double y) const override {
        constexpr double tiny = std::numeric_limits<double>::min();
        const double guess = (y - loc) / scale;
        if (is_count || !base.may_have_atoms()) return guess;
        const double doubt = (4 * epsilon * (std::abs(y) + std::abs(loc)) + tiny) / scale + tiny;
        if (!std::isfinite(guess) || !std::isfinite(doubt)) return guess;
        return last_where([&](double x) { return from_base(x) <= y; },
                          {guess - doubt, guess + doubt});
    }
};

}  // namespace detail

CORVEC_INLINE Margin Shifted(const Margin& margin, double loc, double scale) {
    using namespace detail;
    finite(loc, "loc");
    if (positive(scale, "scale") == 1 && loc == 0) return margin;
    auto rule = std::make_unique<const Shift>(margin, loc, scale);
    const auto* listed = as_kind<FiniteDistribution>(margin);
    if (listed == nullptr) return wrap(std::move(rule));
    WeightedValues atoms = listed->atoms();
    for (auto& atom : atoms) atom.first = rule->from_base(atom.first);
    return make_margin<FiniteDistribution>(std::move(atoms), rule->support);
}

}  // namespace corvec
