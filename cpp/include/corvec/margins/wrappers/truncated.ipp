// Y is X given a <= X <= b: P(Y <= y) = (F(y) - F(a-)) / (F(b) - F(a-)), with each F measured from
// its nearer end. Where those differences keep too few digits, the CDF is not used at all.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>

#include "corvec/margins/families/parameters.hpp"
#include "corvec/margins/wrappers.hpp"
#include "corvec/margins/wrappers/truncated_density.hpp"
#include "corvec/margins/wrappers/wrapping.hpp"

namespace corvec {

namespace detail {

struct Truncation final : Wrapping {
    Probability start;
    Probability end;
    double mass = mass_between(start, end);

    Truncation(const Margin& wrapped, Interval kept)
        : Wrapping(wrapped),
          start(base.probability_below(kept.lower)),
          end(base.probability_up_to(kept.upper)) {
        support = kept;
        log_factor = -std::log(mass);
    }

    Moments moments(const Distribution& self) const override {
        return truncated_moments(base, self, [&](bool upwards) {
            const Cells cells = self.cells(CellUse::values);
            const Cell& last = upwards ? cells.back() : cells.front();
            return PartialMoments{moments_of(cells), last.value, last.mass};
        });
    }

    double from_base(double x) const override {
        return std::clamp(x, support.lower, support.upper);
    }

    std::optional<Probability> base_probability(Probability p) const override {
        p = p.from_nearer_end();
        const Probability edge = p.from_top ? end : start;
        const double moved = edge.value + (edge.from_top == p.from_top ? mass : -mass) * p.value;
        return Probability{inside_unit(moved), edge.from_top};
    }

    bool tail_side(bool from_top) const override { return (from_top ? end : start).from_top; }

    double tail(double /*y*/, bool from_top, double base_tail) const override {
        const Probability p{base_tail, tail_side(from_top)};
        return std::clamp((from_top ? mass_between(p, end) : mass_between(start, p)) / mass, 0.0,
                          1.0);
    }

    /// Whether the base's CDF and quantiles leave the range enough digits.
    bool is_resolved() const {
        constexpr double least_mass = 1e-280;      // its own tails are then resolved to 1e-28
        constexpr double least_share = 1e-9;       // of the tail that it is the difference of
        constexpr double least_below_one = 1e-12;  // for a quantile function of p alone
        const bool is_below_one =
            start.from_top && base.reliable_scores().upper <= farthest_score_from_below;
        const bool is_listed = as_kind<FiniteDistribution>(margin) != nullptr;
        return mass > std::max(is_below_one ? least_below_one : least_mass,
                               is_listed ? 0 : least_share * std::max(start.value, end.value));
    }
};

/// `margin` within `kept`, from the ratios of its probabilities or from its density.
inline std::optional<Margin> truncated_without_cdf(const Margin& margin, Interval kept) {
    if (const auto* counts = as_kind<CountDistribution>(margin)) {
        const double nearest =
            std::clamp(std::floor(counts->rough_moments().mean), kept.lower, kept.upper);
        const auto ratio = [&](double k) { return counts->next_ratio(k); };
        // The ratios also tell whether a lone value is possible.
        if (std::isinf(nearest) ||
            std::isnan(ratio(std::min(nearest, margin.support().second - 1))))
            return std::nullopt;
        WeightedValues atoms = atoms_by_ratio(nearest, kept, ratio);
        if (atoms.empty()) return std::nullopt;
        return make_margin<FiniteDistribution>(std::move(atoms), kept);
    }
    if (!margin.distribution().has_density_formula(kept)) return std::nullopt;
    auto found = PanelBuilder(margin.distribution(), kept).build();
    if (!found) return std::nullopt;
    return make_margin<TruncatedDensity>(margin, kept, std::move(found->first), found->second);
}

}  // namespace detail

CORVEC_INLINE Margin Truncated(const Margin& margin, double lower, double upper) {
    using namespace detail;
    require_ordered(lower, upper);
    const bool counts = as_kind<CountDistribution>(margin) != nullptr;
    const Interval kept{std::max(counts ? std::ceil(lower) : lower, margin.support().first),
                        std::min(counts ? std::floor(upper) : upper, margin.support().second)};
    const auto require_probability = [&](bool has_some, const char* doubt) {
        require(has_some, "the margin has no probability between lower (", lower, ") and upper (",
                upper, ")", doubt);
    };
    require_probability(kept.lower <= kept.upper, "");
    auto rule = std::make_unique<const Truncation>(margin, kept);
    // Below this, some families' tails lose their digits. Those of counts keep them.
    constexpr double rare = 1e-6;
    if (counts ? !rule->is_resolved() : !(rule->mass > rare)) {
        if (auto found = truncated_without_cdf(margin, kept)) return *std::move(found);
    }
    require_probability(rule->is_resolved(),
                        ", or too little for doubles to tell how it is spread");
    if (kept.lower == kept.upper) return Constant(kept.lower);
    const auto* listed = as_kind<FiniteDistribution>(margin);
    if (listed == nullptr) return wrap(std::move(rule));
    WeightedValues atoms = listed->atoms();
    std::erase_if(atoms,
                  [&](const auto& atom) { return atom.first < lower || atom.first > upper; });
    return make_margin<FiniteDistribution>(std::move(atoms));
}

}  // namespace corvec
