// Summing and inverting a pair's series.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include "corvec/match/curves/coupling.hpp"
#include "corvec/match/curves/matched.hpp"
#include "corvec/match/curves/near_one.hpp"
#include "corvec/match/curves/side.hpp"

namespace corvec::detail {

/// One half of a pair's curve: the size of the correlation against x = |rho|, for one sign of rho.
/// It rises from 0 at x = 0 to the bound at x = 1. The series serves while its remainder is small,
/// and NearOne beyond.
class HalfCurve {
public:
    HalfCurve(const Side& a, const Side& b, Method method, bool negative)
        : a_(a),
          b_(b),
          method_(method),
          negative_(negative),
          promised_(a.is_continuous && b.is_continuous ? 1e-6 : 1e-4) {}

    double at(double x) {
        if (x >= 1) return bound();
        const Sum sum = sum_until(x, [&](double) { return aim(); });
        if (sum.error <= acceptable()) return sum.value;
        return NearOne(a_, b_, method_, negative_).at(x, [&] { return bound(); });
    }

    double bound() {
        if (!bound_) bound_ = coupling(rough_error() > acceptable());
        return *bound_;
    }

    /// Newton's method within a bracket. Each sum stops as soon as it tells which side of the
    /// target it is on, so only the last few are long. With `series_only`, a root beyond the series
    /// gives 1.
    Matched solve(double target, bool series_only = false) {
        extend();
        extend();
        const double linear = target / terms_[1];
        double x = linear < 0.5 ? linear * std::clamp(1 - linear * terms_[2] / terms_[1], 0.5, 1.5)
                                : std::min(linear, 0.8);
        if (!(x > 0)) x = 0.5;
        Interval bracket{0, 1};
        bool upper_is_above = false;  // until then, it is only where the series gives out
        for (int iteration = 0; iteration < 200; ++iteration) {
            const Sum sum = sum_until(
                x, [&](double value) { return std::max(aim(), std::abs(value - target) / 64); });
            const double miss = sum.value - target;
            double next = 1;
            if (sum.error > std::max(acceptable(), std::abs(miss) / 2)) {
                bracket.upper = x;
                upper_is_above = false;
            } else {
                next = x - miss / sum.slope;
                const bool close = std::abs(next - x) < 3e-5 * (1 - x) && sum.error <= aim();
                if (close || std::abs(miss) <= std::max(aim(), sum.error)) {
                    // Where the curve is flat, a target on or past the bound is met long before 1.
                    if (sum.slope * (1 - x) < 1e-3) return saturation(target).value_or(Matched{x});
                    return {next};
                }
                (miss > 0 ? bracket.upper : bracket.lower) = x;
                upper_is_above = upper_is_above || miss > 0;
            }
            if (!(next > bracket.lower && next < std::min(bracket.upper, 0.9)) && !upper_is_above) {
                if (const auto saturated = saturation(target)) return *saturated;
            }
            if (!(next > bracket.lower && next < bracket.upper)) {
                const bool stuck =
                    bracket.upper - bracket.lower < (bracket.upper == 1 ? 1e-12 : 0.005);
                if (!upper_is_above && stuck) break;
                next = (bracket.lower + bracket.upper) / 2;
            }
            x = next;
        }
        if (series_only) return {1};
        return {NearOne(a_, b_, method_, negative_).solve(target, bracket.lower, aim(), [&] {
            return bound();
        })};
    }

private:
    struct Sum {
        double value = 0;
        double slope = 0;
        double error = 1;
    };

    /// What a sum aims for, and what it settles for once the series is used up. Both are bounds on
    /// the remainder, which is usually far smaller.
    double aim() const { return promised_ / 100; }
    double acceptable() const { return promised_ / 5; }

    /// Adds the term of the next order.
    void extend() {
        const int n = ++order_;
        if (tier_ < 0 || n > Side::order_of(tier_, method_)) {
            series_a_ = &a_.series(++tier_);
            series_b_ = &b_.series(tier_);
        }
        const double* from_a = series_a_->coefficients.data();
        const double* from_b = series_b_->coefficients.data();
        double term = 0;
        if (method_ == Method::kendall) {
            for (int i = Series::kendall_start(n); i < Series::kendall_start(n + 1); ++i)
                term += from_a[i] * from_b[i];
        } else {
            term = from_a[n - 1] * from_b[n - 1];
        }
        terms_[n] = negative_ && n % 2 == 0 ? -term : term;
        rests_[n] = series_a_->rest[n] * series_b_->rest[n];
    }

    /// Sums until the remainder is below `wanted(value)`, or no longer series would get it there.
    template <class Wanted>
    Sum sum_until(double x, const Wanted& wanted) {
        const int longest = Side::order_of(Side::tiers - 1, method_);
        Sum sum;
        double power = 1;
        for (int n = 1; n <= longest; ++n) {
            if (n > order_) {
                if (tier_ >= 0 && order_ == Side::order_of(tier_, method_)) {
                    // The rest of a margin with jumps falls as the square root of the order.
                    const double at_best = sum.error * std::pow(x, longest - order_) *
                                           std::sqrt(1.0 * order_ / longest);
                    const bool hopeless = promised_ > 1e-5 &&
                                          at_best > 10 * std::max(acceptable(), wanted(sum.value));
                    if (hopeless || x == 1) break;
                }
                extend();
            }
            sum.slope += n * terms_[n] * power;
            power *= x;
            sum.value += terms_[n] * power;
            sum.error = power * x * rests_[n];
            if (sum.error <= wanted(sum.value)) break;
        }
        return sum;
    }

    /// The answer if `target` is on or past the bound. The cheapest estimate that can tell is used.
    std::optional<Matched> saturation(double target) {
        if (is_inside_) return std::nullopt;
        const auto tells = [&](double estimate, double error) {
            return std::abs(target - estimate) > error + 2 * promised_;
        };
        const Sum sum =
            sum_until(1, [&](double value) { return std::abs(target - value) - 3 * promised_; });
        double limit = sum.value;
        if (!tells(limit, sum.error)) {
            limit = coupling(false);
            if (rough_error() <= acceptable()) bound_ = limit;
            if (!tells(limit, rough_error())) limit = bound();
        }
        is_inside_ = target < limit - 1e-12;
        return is_inside_ ? std::nullopt : std::optional(Matched{1, target > limit + promised_});
    }

    double coupling(bool fine) const {
        if (&a_ == &b_ && !negative_) return 1;
        const Profile& a = a_.profile(false, fine);
        const Profile& b = b_.profile(negative_, fine);
        return std::clamp(
            method_ == Method::kendall ? kendall_coupling(a, b) : linear_coupling(a, b), 0.0, 1.0);
    }

    /// A bound on the error of coupling(false).
    double rough_error() const {
        if (method_ != Method::kendall) return 0;
        const Profile& a = a_.profile(false);
        const Profile& b = b_.profile(false);
        const double exposed =
            std::min(a.grouped_ties() + b.grouped_ties(), 1 - std::max(a.untied(), b.untied()));
        return exposed / (std::sqrt(a.untied()) * std::sqrt(b.untied()));
    }

    const Side& a_;
    const Side& b_;
    Method method_;
    bool negative_;
    double promised_;
    bool is_inside_ = false;
    std::optional<double> bound_;
    int order_ = 0;
    int tier_ = -1;
    const Series* series_a_ = nullptr;
    const Series* series_b_ = nullptr;
    // Filled as they are needed: clearing them would cost more than most pairs do.
    std::array<double, Side::longest_order + 1> terms_;
    std::array<double, Side::longest_order + 1> rests_;
};

}  // namespace corvec::detail
