// A distribution on a list of values, which is a table of steps and has a cell for each value.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "corvec/margins/distribution.hpp"

namespace corvec::detail {

using WeightedValues = std::vector<std::pair<double, double>>;

class FiniteDistribution final : public Distribution {
public:
    /// The weights may have any positive sum. `support` widens that of the listed values.
    explicit FiniteDistribution(WeightedValues atoms,
                                std::optional<Interval> support = std::nullopt) {
        std::erase_if(atoms, [](const auto& atom) { return atom.second <= 0; });
        require(!atoms.empty(), "no value has a positive probability");
        std::ranges::sort(atoms);
        std::vector<double> weights;
        for (const auto& [value, weight] : atoms) {
            if (values_.empty() || value != values_.back()) {
                values_.push_back(value);
                weights.push_back(0);
            }
            weights.back() += weight;
        }
        // Each tail is summed from its own end, and the sums of counts are exact.
        below_.resize(weights.size());
        above_.resize(weights.size());
        std::inclusive_scan(weights.begin(), weights.end(), below_.begin());
        std::exclusive_scan(weights.rbegin(), weights.rend(), above_.rbegin(), 0.0);
        const double total = below_.back();
        for (double& p : below_) p /= total;
        for (double& p : above_) p /= total;
        support_ = support.value_or(Interval{values_.front(), values_.back()});
    }

    double tail_inside(double x, bool from_top) const override {
        const auto count = std::ranges::upper_bound(values_, x) - values_.begin();
        if (count == 0) return from_top ? 1 : 0;
        return (from_top ? above_ : below_)[count - 1];
    }

    double quantile(Probability p) const override {
        return values_[p.from_top ? std::ranges::lower_bound(above_, p.value, std::greater()) -
                                        above_.begin()
                                  : std::ranges::lower_bound(below_, p.value) - below_.begin()];
    }

    Interval support() const override { return support_; }
    bool may_have_atoms() const override { return true; }
    bool has_exact_table() const override { return true; }

    Moments moments() const override {
        Cells plain(values_.size());
        for (std::size_t i = 0; i < plain.size(); ++i) plain[i] = {0, mass(i), 1, values_[i]};
        return moments_of(plain);
    }

    Cells cells(CellUse /*use*/) const override {
        const auto uppers = table().uppers();
        Cells result(values_.size());
        for (std::size_t i = 0; i < result.size(); ++i)
            result[i] = {uppers[i], mass(i), 1, values_[i]};
        return result;
    }

    WeightedValues atoms() const {
        WeightedValues result(values_.size());
        for (std::size_t i = 0; i < result.size(); ++i) result[i] = {values_[i], mass(i)};
        return result;
    }

private:
    Probability up_to(std::size_t i) const { return smaller_tail(below_[i], above_[i]); }

    double mass(std::size_t i) const {
        return std::max(0.0, mass_between(i == 0 ? Probability{0} : up_to(i - 1), up_to(i)));
    }

    QuantileTable tabulate() const override {
        std::vector<double> uppers(values_.size());
        double last = -infinity;
        for (std::size_t i = 0; i < uppers.size(); ++i)
            uppers[i] = last = std::max(last, score_of(up_to(i)));
        return {std::move(uppers), values_};
    }

    std::vector<double> values_;
    std::vector<double> below_;  // P(X <= value)
    std::vector<double> above_;  // P(X > value)
    Interval support_{};
};

/// The integers of `range` with their weights, outwards from the heaviest while they matter.
/// `next_ratio(k)` is P(k + 1) / P(k). None if they are too many, or a ratio is NaN.
inline WeightedValues atoms_by_ratio(double heaviest, Interval range,
                                     FunctionRef<double(double)> next_ratio) {
    constexpr std::size_t most_atoms = std::size_t{1} << 22;  // which take 64 MB
    // A list ends where doubles do or, once it is long, where it is lost in the sum's rounding.
    const auto least_weight = [](int steps) { return steps < 1 << 16 ? 1e-290 : 1e-18; };
    WeightedValues atoms{{heaviest, 1}};
    for (const double direction : {-1.0, 1.0}) {
        double k = heaviest;
        double weight = 1;
        for (int steps = 0;
             weight > least_weight(steps) && k != (direction > 0 ? range.upper : range.lower);
             ++steps) {
            weight *= direction > 0 ? next_ratio(k) : 1 / next_ratio(k - 1);
            if (!std::isfinite(weight) || k + direction == k || atoms.size() == most_atoms)
                return {};
            atoms.emplace_back(k += direction, weight);
        }
    }
    return atoms;
}

}  // namespace corvec::detail
