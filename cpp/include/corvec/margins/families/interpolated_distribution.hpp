// The distribution whose quantile function joins sorted observations by straight lines, with
// observation i of n at probability i / (n - 1). Equal observations make an atom.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "corvec/margins/distribution.hpp"

namespace corvec::detail {

class InterpolatedDistribution final : public Distribution {
public:
    explicit InterpolatedDistribution(std::vector<double> sorted) : knots_(std::move(sorted)) {}

    double tail_inside(double x, bool from_top) const override {
        const auto next = std::ranges::upper_bound(knots_, x);
        const double position =
            static_cast<double>(next - knots_.begin() - 1) + (x - next[-1]) / (*next - next[-1]);
        return (from_top ? steps() - position : position) / steps();
    }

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

    Moments moments() const override {
        const double mean = average([](double a, double b) { return (a + b) / 2; });
        return {mean, average([&](double a, double b) {
                    return square((a + b) / 2 - mean) + square(b - a) / 12;
                })};
    }

    bool may_have_atoms() const override { return has_ties_; }
    std::vector<double> kinks() const override { return knots_; }

    /// Each step between knots is a piece of its own, and may be halved a few times.
    TabulationLimits limits() const override {
        return {TabulationLimits().max_evaluations + 100 * std::ssize(knots_)};
    }

private:
    double steps() const { return static_cast<double>(knots_.size() - 1); }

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
