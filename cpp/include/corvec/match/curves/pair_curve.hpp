// A pair's correlation against its latent one, and the inverse of that.
//
// One half of the curve is f(x) = sign r(sign x), for x = |rho| in [0, 1] and one sign of rho. It
// rises from sign c_0 to the bound. The series of series.hpp, f(x) = sum of sign^(n+1) c_n x^n,
// serves while its remainder is small, and near_one.hpp beyond.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include "corvec/match/curves/matched.hpp"
#include "corvec/match/curves/near_one/near_one.hpp"

namespace corvec::detail {

/// The error that a pair is promised, and the limits on a sum that keep the promise cheaply.
struct CurveAccuracy {
    double promised;
    double aim;          ///< where a sum stops
    double enough;       ///< where it stops if going on needs another tier
    double acceptable;   ///< what it settles for once the series is used up
    double hopeless;     ///< a remainder, expected after the last tier, that makes it stop at once
    double cheap_until;  ///< the x up to which a sum costs less than the bound does

    /// A mixture's terms are dearer, and its quadrature has errors of its own.
    static CurveAccuracy of(const MarginExpansion& a, const MarginExpansion& b) {
        const bool is_continuous = a.is_continuous && b.is_continuous;
        const auto gaussian = [](double e) {
            return CurveAccuracy{e, e / 100, e / 100, e / 5, 2 * e, 0.9};
        };
        const auto mixed = [](double e) {
            return CurveAccuracy{e, e / 50, e / 20, e / 4, e / 2, 0.8};
        };
        if (a.rule().is_gaussian())
            return is_continuous ? gaussian(continuous_accuracy) : gaussian(tied_accuracy);
        if (!a.rule().scales) return mixed(exposed_accuracy);
        return is_continuous ? mixed(continuous_student_accuracy) : mixed(tied_accuracy);
    }
};

class PairCurve {
public:
    /// `at_zero` is c_0.
    PairCurve(const MarginExpansion& a, const MarginExpansion& b, bool negative, double at_zero)
        : a_(a),
          b_(b),
          negative_(negative),
          accuracy_(CurveAccuracy::of(a, b)),
          bound_(a, b, negative, accuracy_.acceptable),
          series_a_(&a.series(0)),
          series_b_(&b.series(0)),
          tier_order_(series_a_->order()) {
        terms_[0] = negative ? -at_zero : at_zero;
    }

    double at(double x) {
        if (x >= 1) return bound_.value();
        if (prefers_crossings(x)) return near_one().at(x);
        const Sum sum = sum_until(x, [&](double) { return accuracy_.aim; });
        return sum.error <= accuracy_.acceptable ? sum.value : near_one().at(x);
    }

    /// The x at which the curve meets a `target` above f(0), by Newton's method within a bracket.
    /// Each sum stops as soon as it tells which side of the target it is on, so only the last few
    /// are long. With `series_only`, a root beyond the series gives 1.
    Matched solve(double target, bool series_only = false) {
        Bracket bracket{0, 1};
        double at_lower = terms_[0];
        bool upper_is_above = false;  // until then, it is only where the series gives out
        // Seeking the end of a mixture's series would build its dearest tiers.
        const bool leaves_early = !series_only && !a_.rule().is_gaussian();
        double x = first_guess(target);
        for (int step = 0; step < most_steps; ++step) {
            const std::optional<Sum> sum =
                leaves_early && prefers_crossings(x) ? std::nullopt : sum_beside(x, target);
            double next = 1;
            if (!sum) {
                if (leaves_early) return solve_by_values(target, {bracket.lower, at_lower}, x);
                bracket.upper = x;
                upper_is_above = false;
            } else {
                const double miss = sum->value - target;
                next = x - miss / sum->slope;
                const bool close =
                    std::abs(next - x) < last_step * (1 - x) && sum->error <= accuracy_.aim;
                if (close || std::abs(miss) <= std::max(accuracy_.aim, sum->error)) {
                    if (sum->slope * (1 - x) >= flat_rise) return {next};
                    // A target on the bound should give 1, but a mixture's is too dear to ask.
                    if (!a_.rule().is_gaussian()) return {x};
                    return saturation(target).value_or(Matched{x});
                }
                bracket.narrow(x, miss);
                if (miss < 0) at_lower = sum->value;
                upper_is_above = upper_is_above || miss > 0;
            }
            if (!upper_is_above && !(bracket.holds(next) && next < accuracy_.cheap_until)) {
                if (const auto saturated = saturation(target)) return *saturated;
                const double narrowest = bracket.upper == 1 ? rounding : series_end_width;
                if (!bracket.holds(next) && bracket.width() < narrowest) break;
            }
            x = bracket.keep_inside(next);
        }
        if (series_only) return {1};
        if (leaves_early) return {bracket.upper};  // its series held all the way
        return {near_one().solve(target, bracket.lower, accuracy_.enough)};
    }

private:
    static constexpr int most_steps = 200;  // far more than bisection alone would take
    static constexpr double rounding = 1e-12;
    /// A Newton step this short, relative to 1 - x, leaves an error of about its square.
    static constexpr double last_step = 3e-5;
    /// A curve with less left to rise meets a target on or past its bound long before x = 1.
    static constexpr double flat_rise = 1e-3;
    /// How closely the end of the series is sought before NearOne takes over.
    static constexpr double series_end_width = 0.005;

    struct Sum {
        double value;
        double slope;
        double error;  ///< a bound on the remainder
    };

    /// The root of the first three terms, or a point that is still cheap to sum at.
    double first_guess(double target) {
        const double farthest = accuracy_.cheap_until - 0.1;
        while (order_ < 2) extend();
        const double linear = (target - terms_[0]) / terms_[1];
        const double x = linear < 0.5
                             ? linear * std::clamp(1 - linear * terms_[2] / terms_[1], 0.5, 1.5)
                             : std::min(linear, farthest);
        return x > 0 ? x : 0.5;
    }

    /// Adds the term of the next order, which lies within the present tier.
    void extend() {
        const int n = ++order_;
        const double term = series_a_->term(*series_b_, n);
        terms_[n] = negative_ && n % 2 == 0 ? -term : term;
        rests_[n] = series_a_->rest(n) * series_b_->rest(n);
    }

    /// Moves on to the next tier, unless not even the last would bring `error` down to `wanted`.
    bool open_tier(double x, double error, double wanted) {
        constexpr double benefit_of_doubt = 10;  // a sum that misses `wanted` may still tell a side
        if (x == 1 || error <= accuracy_.enough) return false;
        const int longest = std::min(a_.longest_order(), b_.longest_order());
        if (order_ == longest) return false;
        // The rest of a margin with jumps falls as the root of the order; a smooth one's is faster.
        const double at_best =
            error * std::pow(x, longest - order_) * std::sqrt(1.0 * order_ / longest);
        if (!(a_.is_continuous && b_.is_continuous) &&
            at_best > std::max(accuracy_.hopeless, benefit_of_doubt * wanted))
            return false;
        series_a_ = &a_.series(++tier_);
        series_b_ = &b_.series(tier_);
        tier_order_ = series_a_->order();
        return true;
    }

    /// Sums until the remainder is below `wanted(value)`, or no longer series would get it there.
    template <class Wanted>
    Sum sum_until(double x, const Wanted& wanted) {
        Sum sum{terms_[0], 0, 1};
        double power = 1;
        for (int n = 1;; ++n) {
            if (n > order_) {
                if (order_ == tier_order_ && !open_tier(x, sum.error, wanted(sum.value))) break;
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

    /// A sum that is precise enough for a step towards `target`, unless the series gives out.
    std::optional<Sum> sum_beside(double x, double target) {
        constexpr double share_of_miss = 1.0 / 64;
        const Sum sum = sum_until(x, [&](double value) {
            return std::max(accuracy_.aim, share_of_miss * std::abs(value - target));
        });
        if (sum.error > std::max(accuracy_.acceptable, std::abs(sum.value - target) / 2))
            return std::nullopt;
        return sum;
    }

    /// Goes on without slopes from an x where the series does not serve, and a point `below` the
    /// root.
    Matched solve_by_values(double target, GraphPoint below, double x) {
        if (const auto saturated = saturation(target)) return *saturated;
        if (bound_.value() <= target) return {1};
        const auto curve = [&](double sigma) {
            const double place = 1 - square(sigma);
            const auto sum = prefers_crossings(place) ? std::nullopt : sum_beside(place, target);
            return sum ? sum->value : near_one().at(place);
        };
        const GraphPoint first{std::sqrt(1 - x), near_one().at(x)};
        const GraphPoint across = first.value < target
                                      ? GraphPoint{0, bound_.value()}
                                      : GraphPoint{std::sqrt(1 - below.x), below.value};
        return {solve_in_sigma(curve, target, accuracy_.acceptable / 2, first, across)};
    }

    /// The answer if `target` is on or past the bound. The cheapest estimate that can tell is used.
    std::optional<Matched> saturation(double target) {
        if (is_inside_) return std::nullopt;
        const double margin = 2 * accuracy_.promised;
        const Sum sum =
            sum_until(1, [&](double value) { return std::abs(target - value) - 1.5 * margin; });
        const double limit = std::abs(target - sum.value) > sum.error + margin
                                 ? sum.value
                                 : bound_.value_beside(target, margin);
        is_inside_ = target < limit - rounding;
        if (is_inside_) return std::nullopt;
        return Matched{1, target > limit + accuracy_.promised};
    }

    /// Whether crossings hold at x and the first tier leaves much out. That is so of rare counts,
    /// whose crossings are few and whose series are long.
    bool prefers_crossings(double x) {
        constexpr double rough_rest = 0.01;
        if (x < NearOne::first_crossings) return false;
        const int order = a_.rule().order_of(0);
        return series_a_->rest(order) * series_b_->rest(order) > rough_rest &&
               near_one().is_by_crossings(x);
    }

    NearOne& near_one() {
        return near_one_ ? *near_one_ : near_one_.emplace(a_, b_, negative_, bound_);
    }

    const MarginExpansion& a_;
    const MarginExpansion& b_;
    bool negative_;
    CurveAccuracy accuracy_;
    PairBound bound_;
    bool is_inside_ = false;  // whether the target is known to lie below the bound
    const HermiteSeries* series_a_;
    const HermiteSeries* series_b_;
    int tier_ = 0;
    int tier_order_;
    int order_ = 0;  // of the last term that is known
    std::optional<NearOne> near_one_;
    // Filled as they are needed: clearing them would cost more than most pairs do.
    std::array<double, MixingRule::longest_order + 1> terms_;
    std::array<double, MixingRule::longest_order + 1> rests_;
};

}  // namespace corvec::detail
