// The bodies of wrappers.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/core/lazy.hpp"
#include "corvec/margins/families/lattice.hpp"
#include "corvec/margins/families/listed.hpp"
#include "corvec/margins/families/parameters.hpp"
#include "corvec/margins/families/renormalised.hpp"
#include "corvec/margins/wrappers.hpp"

namespace corvec {

namespace detail {

// Each rule below says how a wrapper changes its base:
//   tail(x, from_top, base_tail)   its CDF or the complement, from the base's
//   to_base(p)                     the base's probability behind its own p; nothing for the value 0
//   from_base(x)                   its value for the base's x
//   base_value(x)                  the base's value behind its own x
//   log_factor()                   what it adds to the base's log density there
//   support(), moments(self)

struct ShiftRule {
    const Distribution& base;
    double loc;
    double scale;
    static constexpr bool adds_atom = false;

    template <class BaseTail>
    double tail(double x, bool from_top, const BaseTail& base_tail) const {
        const bool has_steps = !BaseTail::is_smooth && base.may_have_atoms();
        return base_tail(has_steps ? last_within(x) : (x - loc) / scale, from_top);
    }

    /// The greatest y with from_base(y) <= x. Rounding can put (x - loc) / scale on the wrong side
    /// of an atom.
    double last_within(double x) const {
        constexpr double tiny = std::numeric_limits<double>::min();
        const double guess = (x - loc) / scale;
        const double doubt = (4 * epsilon * (std::abs(x) + std::abs(loc)) + tiny) / scale + tiny;
        if (!std::isfinite(guess) || !std::isfinite(doubt)) return guess;
        Interval bracket{guess - doubt, guess + doubt};
        while (true) {
            const double middle = std::midpoint(bracket.lower, bracket.upper);
            if (middle == bracket.lower || middle == bracket.upper) return bracket.lower;
            (from_base(middle) <= x ? bracket.lower : bracket.upper) = middle;
        }
    }

    static std::optional<Probability> to_base(Probability p) { return p; }
    double from_base(double x) const { return loc + scale * x; }

    double base_value(double x) const {
        return std::clamp((x - loc) / scale, base.support().lower, base.support().upper);
    }
    double log_factor() const { return -std::log(scale); }
    Interval support() const {
        return {from_base(base.support().lower), from_base(base.support().upper)};
    }
    Moments moments(const Distribution& /*self*/) const {
        return {from_base(base.mean()), square(scale) * base.variance()};
    }
};

struct TruncationRule {
    const Distribution& base;
    Interval kept;
    Probability start = base.probability_below(kept.lower);
    Probability end = base.probability_up_to(kept.upper);
    double mass = mass_between(start, end);
    static constexpr bool adds_atom = false;

    template <class BaseTail>
    double tail(double x, bool from_top, const BaseTail& base_tail) const {
        const bool side = (from_top ? end : start).from_top;
        const Probability p{base_tail(x, side), side};
        return std::clamp((from_top ? mass_between(p, end) : mass_between(start, p)) / mass, 0.0,
                          1.0);
    }

    std::optional<Probability> to_base(Probability p) const {
        p = p.from_nearer_end();
        const Probability edge = p.from_top ? end : start;
        const double moved = edge.value + (edge.from_top == p.from_top ? mass : -mass) * p.value;
        return Probability{std::clamp(moved, 1e-308, 1 - epsilon / 2), edge.from_top};
    }

    double from_base(double x) const { return std::clamp(x, kept.lower, kept.upper); }
    static double base_value(double x) { return x; }
    double log_factor() const { return -std::log(mass); }
    Interval support() const { return kept; }

    Moments moments(const Distribution& self) const {
        return truncated_moments(base, self, [&](bool upwards) {
            const Cells cells = self.cells(CellUse::values);
            const Cell& last = upwards ? cells.back() : cells.front();
            return Quadrature{moments_of(cells), last.value, last.mass};
        });
    }

    /// Whether the base's CDF and quantiles leave the range enough digits.
    bool is_resolved() const {
        constexpr double least_mass = 1e-280;      // its own tails are then resolved to 1e-28
        constexpr double least_share = 1e-9;       // of the tail that it is the difference of
        constexpr double least_below_one = 1e-12;  // for a quantile function of p alone
        const bool is_below_one = start.from_top && base.reliable_scores().upper <= 8;
        const bool is_listed = dynamic_cast<const Finite*>(&base) != nullptr;
        return mass > std::max(is_below_one ? least_below_one : least_mass,
                               is_listed ? 0 : least_share * std::max(start.value, end.value));
    }
};

struct InflationRule {
    const Distribution& base;
    double prob;
    double negative = (1 - prob) * base.probability_below(0).below();
    double positive = (1 - prob) * base.sf(0);
    static constexpr bool adds_atom = true;

    /// Between the integers, the atom rises evenly from -1 to 0.
    template <class BaseTail>
    double tail(double x, bool from_top, const BaseTail& base_tail) const {
        const double passed = BaseTail::is_smooth ? std::clamp(x + 1, 0.0, 1.0) : x >= 0 ? 1 : 0;
        return prob * (from_top ? 1 - passed : passed) + (1 - prob) * base_tail(x, from_top);
    }

    std::optional<Probability> to_base(Probability p) const {
        if (negative > 0 && p.below() <= negative)
            return Probability{inside(p.below() / (1 - prob))};
        if (p.above() >= positive) return std::nullopt;
        const double above = p.above() / (1 - prob);
        if (above < 0.5 || p.from_top) return Probability{inside(above), true};
        return Probability{inside((p.value - prob) / (1 - prob))};
    }

    static double inside(double p) { return std::clamp(p, 1e-308, 1 - epsilon / 2); }
    static double from_base(double x) { return x; }
    static double base_value(double x) { return x; }
    double log_factor() const { return std::log1p(-prob); }
    Interval support() const {
        return {std::min(0.0, base.support().lower), std::max(0.0, base.support().upper)};
    }

    Moments moments(const Distribution& /*self*/) const {
        return {(1 - prob) * base.mean(),
                (1 - prob) * (base.variance() + prob * square(base.mean()))};
    }
};

/// What wrappers over either kind of base share.
template <class Kind, class Rule>
class Wrapper : public Kind {
public:
    Wrapper(Margin base, Rule rule)
        : base_(std::move(base)), rule_(rule), support_(rule.support()) {}

    Interval support() const override { return support_; }
    double mean() const override { return moments().mean; }
    double variance() const override { return moments().variance; }

protected:
    const Moments& moments() const {
        return moments_.get([&] { return rule_.moments(*this); });
    }

    Margin base_;
    Rule rule_;

private:
    Interval support_;
    Lazy<Moments> moments_;
};

template <class Rule>
class WrappedLattice final : public Wrapper<Lattice, Rule> {
public:
    using Wrapper<Lattice, Rule>::Wrapper;

    double smooth_cdf(double x) const override {
        return this->rule_.tail(x, false, BaseTail{base()});
    }
    double smooth_sf(double x) const override {
        return this->rule_.tail(x, true, BaseTail{base()});
    }

    double next_ratio(double k) const override {
        const double behind = this->rule_.base_value(k);
        const auto [lower, upper] = base().support();
        const bool is_base =
            behind >= lower && behind < upper && !(Rule::adds_atom && (k == 0 || k == -1));
        return is_base ? base().next_ratio(behind) : not_a_number;
    }

    std::optional<CountLaw> count_law() const override {
        if constexpr (Rule::adds_atom) {
            if (const auto law = base().count_law())
                return CountLaw{law->mean, law->size,
                                law->added + (1 - law->added) * this->rule_.prob};
        }
        return std::nullopt;
    }

    Moments rough_moments() const override {
        const auto [mean, variance] = base().rough_moments();
        const auto [lower, upper] = this->support();
        return {std::clamp(this->rule_.from_base(mean), lower, upper),
                std::min(variance, square(upper - lower) / 4)};
    }

private:
    struct BaseTail {
        const Lattice& base;
        static constexpr bool is_smooth = true;

        /// Past the ends of the base's own extension, a straight line to 0 or 1.
        double operator()(double x, bool from_top) const {
            const auto [lower, upper] = base.support();
            if (x >= lower && x <= upper - 1)
                return from_top ? base.smooth_sf(x) : base.smooth_cdf(x);
            const auto at = [&](double k) { return from_top ? base.sf(k) : base.cdf(k); };
            return std::lerp(at(std::floor(x)), at(std::ceil(x)), x - std::floor(x));
        }
    };

    const Lattice& base() const { return static_cast<const Lattice&>(this->base_.distribution()); }
};

template <class Rule>
class Wrapped final : public Wrapper<Distribution, Rule> {
public:
    using Wrapper<Distribution, Rule>::Wrapper;

    double cdf_inside(double x) const override {
        return this->rule_.tail(x, false, BaseTail{base()});
    }
    double sf_inside(double x) const override {
        return this->rule_.tail(x, true, BaseTail{base()});
    }
    double log_density_inside(double x) const override {
        return base().log_density(this->rule_.base_value(x)) + this->rule_.log_factor();
    }

    /// The rule runs twice: to leave its questions for the base, and to take up the answers.
    void tails_inside(std::span<double> x, bool from_top) const override {
        std::vector<double> slots(x.size());
        bool side = from_top;
        for (std::size_t i = 0; i < x.size(); ++i)
            this->rule_.tail(x[i], from_top, Exchange{slots[i], side});
        base().to_tails(slots, side);
        for (std::size_t i = 0; i < x.size(); ++i)
            x[i] = this->rule_.tail(x[i], from_top, Exchange{slots[i], side});
    }

    void log_densities_inside(std::span<double> x) const override {
        for (double& one : x) one = this->rule_.base_value(one);
        base().to_log_densities(x);
        const double log_factor = this->rule_.log_factor();
        for (double& one : x) one += log_factor;
    }

    bool has_density_formula(Interval range) const override {
        if (Rule::adds_atom && range.lower <= 0 && range.upper >= 0) return false;
        return base().has_density_formula(
            {this->rule_.base_value(range.lower), this->rule_.base_value(range.upper)});
    }

    bool may_have_atoms() const override { return Rule::adds_atom || base().may_have_atoms(); }

    double quantile(Probability p) const override {
        double value = 0;
        quantiles({&p, 1}, &value);
        return value;
    }

    void quantiles(std::span<const Probability> p, double* values) const override {
        std::vector<Probability> asked;
        for (const Probability one : p) {
            if (const auto behind = this->rule_.to_base(one)) asked.push_back(*behind);
        }
        std::vector<double> answers(asked.size());
        base().quantiles(asked, answers.data());
        auto next = answers.begin();
        for (const Probability one : p)
            *values++ = this->rule_.to_base(one) ? this->rule_.from_base(*next++) : 0;
    }

    std::vector<double> kinks() const override {
        std::vector<double> result = base().kinks();
        for (double& x : result) x = this->rule_.from_base(x);
        if (Rule::adds_atom) result.push_back(0);
        return result;
    }

    TabulationLimits limits() const override { return base().limits(); }

    Interval reliable_scores() const override {
        const auto [lower, upper] = this->support();
        return {std::isfinite(lower) ? -37 : base().reliable_scores().lower,
                std::isfinite(upper) ? 37 : base().reliable_scores().upper};
    }

private:
    struct BaseTail {
        const Distribution& base;
        static constexpr bool is_smooth = false;
        double operator()(double x, bool from_top) const {
            return from_top ? base.sf(x) : base.cdf(x);
        }
    };

    struct Exchange {
        double& slot;
        bool& side;
        static constexpr bool is_smooth = false;
        double operator()(double x, bool from_top) const {
            side = from_top;
            return std::exchange(slot, x);
        }
    };

    const Distribution& base() const { return this->base_.distribution(); }
};

template <class Kind>
const Kind* as_kind(const Margin& margin) {
    return dynamic_cast<const Kind*>(&margin.distribution());
}

template <class Rule>
Margin wrap(const Margin& base, const Rule& rule, bool keeps_integers = true) {
    return keeps_integers && as_kind<Lattice>(base) != nullptr
               ? make_margin<WrappedLattice<Rule>>(base, rule)
               : make_margin<Wrapped<Rule>>(base, rule);
}

/// `margin` within `kept`, from the ratios of its probabilities or from its density.
inline std::optional<Margin> without_cdf(const Margin& margin, Interval kept) {
    if (const auto* counts = as_kind<Lattice>(margin)) {
        const double nearest =
            std::clamp(std::floor(counts->rough_moments().mean), kept.lower, kept.upper);
        const auto ratio = [&](double k) { return counts->next_ratio(k); };
        // The ratios also tell whether a lone value is possible.
        if (std::isinf(nearest) ||
            std::isnan(ratio(std::min(nearest, margin.support().second - 1))))
            return std::nullopt;
        Finite::Atoms atoms = atoms_by_ratio(nearest, kept, ratio);
        if (atoms.empty()) return std::nullopt;
        return make_margin<Finite>(std::move(atoms), kept);
    }
    if (!margin.distribution().has_density_formula(kept)) return std::nullopt;
    auto found = PanelBuilder(margin.distribution(), kept).build();
    if (!found) return std::nullopt;
    return make_margin<Renormalised>(margin, kept, std::move(found->first), found->second);
}

}  // namespace detail

CORVEC_INLINE Margin Shifted(const Margin& margin, double loc, double scale) {
    using namespace detail;
    const ShiftRule rule{margin.distribution(), finite(loc, "loc"), positive(scale, "scale")};
    if (loc == 0 && scale == 1) return margin;
    if (const auto* listed = as_kind<Finite>(margin)) {
        Finite::Atoms atoms = listed->atoms();
        for (auto& atom : atoms) atom.first = rule.from_base(atom.first);
        return make_margin<Finite>(std::move(atoms), rule.support());
    }
    return wrap(margin, rule, scale == 1 && loc == std::floor(loc));
}

CORVEC_INLINE Margin Truncated(const Margin& margin, double lower, double upper) {
    using namespace detail;
    require_ordered(lower, upper);
    const bool counts = as_kind<Lattice>(margin) != nullptr;
    const Interval kept{std::max(counts ? std::ceil(lower) : lower, margin.support().first),
                        std::min(counts ? std::floor(upper) : upper, margin.support().second)};
    const auto require_probability = [&](bool has_some, const char* doubt) {
        require(has_some, "the margin has no probability between lower (", lower, ") and upper (",
                upper, ")", doubt);
    };
    require_probability(kept.lower <= kept.upper, "");
    const TruncationRule rule{margin.distribution(), kept};
    // Below this, some families' tails lose their digits. Those of counts keep them.
    constexpr double rare = 1e-6;
    if (counts ? !rule.is_resolved() : !(rule.mass > rare)) {
        if (auto found = without_cdf(margin, kept)) return *std::move(found);
    }
    require_probability(rule.is_resolved(), ", or too little for doubles to tell how it is spread");
    if (kept.lower == kept.upper) return Constant(kept.lower);
    if (const auto* listed = as_kind<Finite>(margin)) {
        Finite::Atoms atoms = listed->atoms();
        std::erase_if(atoms,
                      [&](const auto& atom) { return atom.first < lower || atom.first > upper; });
        return make_margin<Finite>(std::move(atoms));
    }
    return wrap(margin, rule);
}

CORVEC_INLINE Margin ZeroInflated(const Margin& margin, double prob) {
    using namespace detail;
    if (within_unit(prob, "prob") == 0) return margin;
    if (prob == 1) return Constant(0);
    const InflationRule rule{margin.distribution(), prob};
    if (const auto* listed = as_kind<Finite>(margin)) {
        Finite::Atoms atoms = listed->atoms();
        for (auto& atom : atoms) atom.second *= 1 - prob;
        atoms.emplace_back(0, prob);
        return make_margin<Finite>(std::move(atoms), rule.support());
    }
    return wrap(margin, rule);
}

}  // namespace corvec
