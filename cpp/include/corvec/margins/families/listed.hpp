// The distributions behind finite.hpp.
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

class Finite final : public Distribution {
public:
    using Atoms = std::vector<std::pair<double, double>>;  ///< values and their weights

    /// The weights may have any positive sum. `support` widens that of the listed values.
    explicit Finite(Atoms atoms, std::optional<Interval> support = std::nullopt) {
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

    double cdf_inside(double x) const override {
        const auto count = count_up_to(x);
        return count == 0 ? 0 : below_[count - 1];
    }

    double sf_inside(double x) const override {
        const auto count = count_up_to(x);
        return count == 0 ? 1 : above_[count - 1];
    }

    double quantile(Probability p) const override {
        return values_[p.from_top ? std::ranges::lower_bound(above_, p.value, std::greater()) -
                                        above_.begin()
                                  : std::ranges::lower_bound(below_, p.value) - below_.begin()];
    }

    Interval support() const override { return support_; }
    double mean() const override { return moments().mean; }
    double variance() const override { return moments().variance; }
    bool may_have_atoms() const override { return true; }
    bool has_exact_table() const override { return true; }

    Cells cells(CellUse /*use*/) const override {
        const auto uppers = table().uppers();
        Cells result(values_.size());
        for (std::size_t i = 0; i < result.size(); ++i)
            result[i] = {uppers[i], mass(i), 1, values_[i]};
        return result;
    }

    Atoms atoms() const {
        Atoms result(values_.size());
        for (std::size_t i = 0; i < result.size(); ++i) result[i] = {values_[i], mass(i)};
        return result;
    }

private:
    std::size_t count_up_to(double x) const {
        return std::ranges::upper_bound(values_, x) - values_.begin();
    }
    Probability up_to(std::size_t i) const { return smaller_tail(below_[i], above_[i]); }

    double mass(std::size_t i) const {
        return std::max(0.0, mass_between(i == 0 ? Probability{0} : up_to(i - 1), up_to(i)));
    }

    Moments moments() const {
        Cells plain(values_.size());
        for (std::size_t i = 0; i < plain.size(); ++i) plain[i] = {0, mass(i), 1, values_[i]};
        return moments_of(plain);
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
inline Finite::Atoms atoms_by_ratio(double heaviest, Interval range,
                                    FunctionRef<double(double)> next_ratio) {
    constexpr std::size_t most_atoms = std::size_t{1} << 22;
    // A list ends where doubles do or, once it is long, where it is lost in the sum's rounding.
    const auto least_weight = [](int steps) { return steps < 1 << 16 ? 1e-290 : 1e-18; };
    Finite::Atoms atoms{{heaviest, 1}};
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

/// The quantile function that joins the sorted observations by straight lines, with observation i
/// of n at probability i / (n - 1). Equal observations make an atom.
class Interpolated final : public Distribution {
public:
    explicit Interpolated(std::vector<double> sorted) : knots_(std::move(sorted)) {}

    double cdf_inside(double x) const override { return position_of(x) / steps(); }
    double sf_inside(double x) const override { return (steps() - position_of(x)) / steps(); }

    double quantile(Probability p) const override {
        const double position = p.value * steps();
        const auto step = std::min(static_cast<std::size_t>(position), knots_.size() - 2);
        const auto knot = [&](std::size_t i) {
            return knots_[p.from_top ? knots_.size() - 1 - i : i];
        };
        return std::lerp(knot(step), knot(step + 1), position - static_cast<double>(step));
    }

    double log_density_inside(double x) const override {
        const auto next = x < knots_.back() ? std::ranges::upper_bound(knots_, x)
                                            : std::ranges::lower_bound(knots_, x);
        return -std::log(steps() * (*next - next[-1]));
    }

    Interval support() const override { return {knots_.front(), knots_.back()}; }

    double mean() const override {
        return average([](double a, double b) { return (a + b) / 2; });
    }

    double variance() const override {
        return average([centre = mean()](double a, double b) {
            return square((a + b) / 2 - centre) + square(b - a) / 12;
        });
    }

    bool may_have_atoms() const override { return has_ties_; }
    std::vector<double> kinks() const override { return knots_; }

    TabulationLimits limits() const override {
        return {TabulationLimits().max_evaluations + 100 * std::ssize(knots_)};
    }

private:
    double steps() const { return static_cast<double>(knots_.size() - 1); }

    double position_of(double x) const {
        const auto next = std::ranges::upper_bound(knots_, x);
        return static_cast<double>(next - knots_.begin() - 1) + (x - next[-1]) / (*next - next[-1]);
    }

    template <class OfStep>
    double average(const OfStep& of_step) const {
        double sum = 0;
        for (std::size_t i = 1; i < knots_.size(); ++i) sum += of_step(knots_[i - 1], knots_[i]);
        return sum / steps();
    }

    std::vector<double> knots_;
    bool has_ties_ = std::ranges::adjacent_find(knots_) != knots_.end();
};

}  // namespace corvec::detail
