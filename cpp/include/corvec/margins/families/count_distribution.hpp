// What the margins on consecutive integers share: exact quantiles, and their tables.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "corvec/core/lazy.hpp"
#include "corvec/margins/distribution.hpp"
#include "corvec/margins/tables/count_thresholds.hpp"

namespace corvec::detail {

/// A distribution on at least two integers, from a least one up. A family gives its CDF extended
/// between the integers: any increasing extension is correct, and a smooth one is fast.
class CountDistribution : public Distribution {
public:
    /// The extended CDF or its complement, for support().lower - 1 < x <= support().upper - 1.
    virtual double smooth_tail(double x, bool from_top) const = 0;

    /// P(k + 1) / P(k), which does not underflow, for k and k + 1 in the support. NaN if unknown.
    virtual double next_ratio(double k) const = 0;

    /// A rough mean and standard deviation, from which searches start.
    virtual Moments rough_moments() const { return moments(); }

    double tail_inside(double x, bool from_top) const final {
        return smooth_tail(std::floor(x), from_top);
    }
    bool may_have_atoms() const final { return true; }
    bool has_exact_table() const final { return true; }
    Cells cells(CellUse use) const final { return thresholds().cells(use); }

    /// Gallops from an estimate to a bracket, and bisects it; only the exact CDF decides.
    double quantile(Probability p) const final {
        const auto reached = [&](double k) {
            return p.from_top ? sf(k) <= p.value : cdf(k) >= p.value;
        };
        double last = estimate(score_of(p));
        const bool starts_above = reached(last);
        double step = (starts_above ? -1 : 1) * std::max(1.0, std::ceil(std::abs(last) * epsilon));
        while (reached(last + step) == starts_above) {
            last += step;
            step *= 2;
        }
        double low = std::min(last, last + step);
        double high = std::max(last, last + step);
        while (true) {
            const double middle = std::floor(low / 2 + high / 2);
            if (middle <= low || middle >= high) return high;
            (reached(middle) ? high : low) = middle;
        }
    }

private:
    /// Phi^-1 of the extended CDF, from whichever tail is precise.
    double score(double x) const {
        constexpr double least_precise = 0.9;  // a larger tail has lost a digit of the other
        const bool from_top = x >= rough_moments().mean;
        const double tail = smooth_tail(x, from_top);
        if (tail < least_precise) return score_of({tail, from_top});
        return score_of({smooth_tail(x, !from_top), !from_top});
    }

    /// An integer near the quantile at score z: secant steps in log y, from a log-normal start.
    double estimate(double z) const {
        constexpr int most_steps = 10;
        constexpr double longest_step = 3;
        constexpr double least_variance = 4;  // below which the start is within a step or two
        const auto [lower, upper] = support();
        const Moments rough = rough_moments();
        const double origin = lower - 1;
        const double top = std::log(std::min(upper - lower, 1e300));
        const double spread = std::sqrt(std::log1p(rough.variance / square(rough.mean - origin)));
        double t = std::clamp(std::log(rough.mean - origin) + spread * (z - spread / 2), 0.0, top);
        double slope = 1 / spread;
        double last_t = 0;
        double last_miss = 0;
        for (int step = 0; step < most_steps && rough.variance > least_variance; ++step) {
            const double miss = score(std::min(origin + std::exp(t), upper - 1)) - z;
            if (step > 0) slope = (miss - last_miss) / (t - last_t);
            if (!std::isfinite(miss) || !(slope > 0)) break;
            last_t = t;
            last_miss = miss;
            t = std::clamp(t - std::clamp(miss / slope, -longest_step, longest_step), 0.0, top);
            if (std::abs(std::exp(t) - std::exp(last_t)) < 1) break;
        }
        return std::isfinite(t) ? std::clamp(std::ceil(origin + std::exp(t)), lower, upper) : lower;
    }

    /// The integers whose thresholds part the quantiles at `tail` and 1 - `tail`.
    Interval thresholds_within(double tail) const {
        const double first = std::min(quantile({tail}), support().upper - 1);
        return {first, std::max(first, quantile({tail, true}) - 1)};
    }

    const CountThresholds& thresholds() const {
        return thresholds_.get([&] {
            // Where nearly all the mass is on one value, the tails are measured against the rest.
            constexpr double left_out = 1e-13;  // which no correlation notices
            const double median = quantile({0.5});
            const double tail = std::max(left_out * (cdf(median - 1) + sf(median)), 1e-300);
            return CountThresholds([&](double x) { return score(x); }, thresholds_within(tail),
                                   support().lower - 1);
        });
    }

    QuantileTable tabulate() const final {
        constexpr double most_listed = 256;  // about as many CDF values as fitting takes
        const auto [first, last] = thresholds_within(normal_cdf(-table_reach));
        if (last - first > most_listed) return thresholds().inverse(support());
        std::vector<double> uppers;
        std::vector<double> values;
        for (int i = 0; i <= last - first; ++i) {
            uppers.push_back(std::max(score(first + i), i == 0 ? -infinity : uppers.back()));
            values.push_back(first + i);
        }
        if (first > support().lower) {
            uppers.insert(uppers.begin(), score(first - 1));
            values.insert(values.begin(), not_a_number);
        }
        const bool bounded = last + 1 == support().upper;
        uppers.push_back(bounded ? infinity : score(last + 1));
        values.push_back(last + 1);
        if (!bounded) {
            uppers.push_back(infinity);
            values.push_back(not_a_number);
        }
        return {std::move(uppers), std::move(values)};
    }

    Lazy<CountThresholds> thresholds_;
};

}  // namespace corvec::detail
