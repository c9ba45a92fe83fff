// A margin Y made from a base margin X. A Wrapping states how the two are related, one value at a
// time, and `wrap` makes a distribution of that, which asks the base for many values at once.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "corvec/core/lazy.hpp"
#include "corvec/margins/families/count_distribution.hpp"
#include "corvec/margins/families/finite_distribution.hpp"

namespace corvec::detail {

template <class Kind>
const Kind* as_kind(const Margin& margin) {
    return dynamic_cast<const Kind*>(&margin.distribution());
}

/// By default Y is X, and each wrapper overrides what it changes.
struct Wrapping {
    Margin margin;
    const Distribution& base = margin.distribution();
    Interval support = base.support();
    double log_factor = 0;          ///< what is added to the base's log density
    std::vector<double> new_atoms;  ///< values that gain a probability of their own
    /// Whether X and Y are on consecutive integers. Their CDFs are then extended between those.
    bool is_count = as_kind<CountDistribution>(margin) != nullptr;

    explicit Wrapping(Margin wrapped) : margin(std::move(wrapped)) {}
    Wrapping(const Wrapping&) = delete;
    Wrapping& operator=(const Wrapping&) = delete;
    virtual ~Wrapping() = default;

    /// `self` is the distribution of Y.
    virtual Moments moments(const Distribution& self) const = 0;
    virtual std::optional<CountLaw> count_law() const { return std::nullopt; }

    virtual double from_base(double x) const { return x; }
    virtual double to_base(double y) const { return y; }

    /// The probability of X whose quantile gives that of Y at p. Nothing stands for the value 0.
    virtual std::optional<Probability> base_probability(Probability p) const { return p; }

    /// A tail of Y at y follows from the tail of X at `tail_place(y)`, on `tail_side(from_top)`.
    virtual double tail_place(double y) const { return y; }
    virtual bool tail_side(bool from_top) const { return from_top; }
    virtual double tail(double /*y*/, bool /*from_top*/, double base_tail) const {
        return base_tail;
    }

    bool has_new_atom(Interval range) const {
        return std::ranges::any_of(new_atoms,
                                   [&](double y) { return y >= range.lower && y <= range.upper; });
    }
};

/// Keeps a probability that has been moved or stretched off 0 and 1, where no quantile is defined.
inline double inside_unit(double p) { return std::clamp(p, 1e-308, 1 - epsilon / 2); }

class WrappedCounts final : public CountDistribution {
public:
    explicit WrappedCounts(std::unique_ptr<const Wrapping> rule) : rule_(std::move(rule)) {}

    double smooth_tail(double y, bool from_top) const override {
        return rule_->tail(y, from_top,
                           base_tail(rule_->tail_place(y), rule_->tail_side(from_top)));
    }

    double next_ratio(double k) const override {
        const double behind = rule_->to_base(k);
        const auto [lower, upper] = base().support();
        const bool is_base = behind >= lower && behind < upper && !rule_->has_new_atom({k, k + 1});
        return is_base ? base().next_ratio(behind) : not_a_number;
    }

    Interval support() const override { return rule_->support; }
    std::optional<CountLaw> count_law() const override { return rule_->count_law(); }

    Moments moments() const override {
        return moments_.get([&] { return rule_->moments(*this); });
    }

    Moments rough_moments() const override {
        const auto [mean, variance] = base().rough_moments();
        const auto [lower, upper] = support();
        return {std::clamp(rule_->from_base(mean), lower, upper),
                std::min(variance, square(upper - lower) / 4)};
    }

private:
    const CountDistribution& base() const {
        return static_cast<const CountDistribution&>(rule_->base);
    }

    /// Past the ends of the base's own extension, a straight line to 0 or 1.
    double base_tail(double x, bool from_top) const {
        const auto [lower, upper] = base().support();
        if (x >= lower && x <= upper - 1) return base().smooth_tail(x, from_top);
        return std::lerp(base().tail(std::floor(x), from_top), base().tail(std::ceil(x), from_top),
                         x - std::floor(x));
    }

    std::unique_ptr<const Wrapping> rule_;
    Lazy<Moments> moments_;
};

class WrappedDistribution final : public BatchedDistribution {
public:
    explicit WrappedDistribution(std::unique_ptr<const Wrapping> rule) : rule_(std::move(rule)) {}

    void tails_inside(std::span<double> y, bool from_top) const override {
        std::vector<double> tails(y.size());
        for (std::size_t i = 0; i < y.size(); ++i) tails[i] = rule_->tail_place(y[i]);
        base().to_tails(tails, rule_->tail_side(from_top));
        for (std::size_t i = 0; i < y.size(); ++i) y[i] = rule_->tail(y[i], from_top, tails[i]);
    }

    void log_densities_inside(std::span<double> y) const override {
        for (double& one : y) one = rule_->to_base(one);
        base().to_log_densities(y);
        for (double& one : y) one += rule_->log_factor;
    }

    void quantiles(std::span<const Probability> p, double* values) const override {
        std::vector<Probability> asked;
        for (const Probability one : p) {
            if (const auto behind = rule_->base_probability(one)) asked.push_back(*behind);
        }
        std::vector<double> answers(asked.size());
        base().quantiles(asked, answers.data());
        auto next = answers.begin();
        for (const Probability one : p)
            *values++ = rule_->base_probability(one) ? rule_->from_base(*next++) : 0;
    }

    bool has_density_formula(Interval range) const override {
        return !rule_->has_new_atom(range) &&
               base().has_density_formula(
                   {rule_->to_base(range.lower), rule_->to_base(range.upper)});
    }

    std::vector<double> kinks() const override {
        std::vector<double> result = rule_->new_atoms;
        for (const double x : base().kinks()) result.push_back(rule_->from_base(x));
        return result;
    }

    Interval support() const override { return rule_->support; }
    bool may_have_atoms() const override {
        return !rule_->new_atoms.empty() || base().may_have_atoms();
    }
    TabulationLimits limits() const override { return base().limits(); }

    Interval reliable_scores() const override {
        const auto [lower, upper] = support();
        return {std::isfinite(lower) ? -farthest_score : base().reliable_scores().lower,
                std::isfinite(upper) ? farthest_score : base().reliable_scores().upper};
    }

private:
    const Distribution& base() const { return rule_->base; }
    Moments find_moments() const override { return rule_->moments(*this); }

    std::unique_ptr<const Wrapping> rule_;
};

/// A base that is a FiniteDistribution is better served by changing its list.
inline Margin wrap(std::unique_ptr<const Wrapping> rule) {
    if (rule->is_count) return make_margin<WrappedCounts>(std::move(rule));
    return make_margin<WrappedDistribution>(std::move(rule));
}

}  // namespace corvec::detail
