// The correlation of two margins that share a number, against the latent one, and its inverse.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <optional>
#include <utility>

#include "corvec/core/function_ref.hpp"
#include "corvec/match/curves/matched.hpp"
#include "corvec/match/curves/shared_side.hpp"
#include "corvec/match/curves/student_kendall.hpp"

namespace corvec::detail {

/// The series serves while its remainder is small, and a direct sum beyond.
class SharedCurve {
public:
    /// `plain_bound(sign)` is the bound without the shared number, which a row's scale leaves as it
    /// is.
    SharedCurve(const SharedSide& a, const SharedSide& b, FunctionRef<double(double)> plain_bound)
        : a_(a), b_(b), nodes_(a.nodes()), plain_bound_(plain_bound), promised_(promised(a, b)) {
        extend();
        extend();
    }

    /// The value at rho if the shortest series gives it, as it does for most pairs, with none of a
    /// curve's set-up.
    static std::optional<double> short_sum(const SharedSide& a, const SharedSide& b, double rho) {
        const SharedSeries& x = a.series(0);
        const SharedSeries& y = b.series(0);
        const double wanted = promised(a, b) / 50;
        double sum = 0;
        double power = 1;
        for (int n = 0; n <= x.order() && std::abs(rho) < 0.6; ++n) {
            sum += power * x.term(y, n);
            power *= rho;
            if ((n > 0 || rho == 0) && std::abs(power) * x.rest[n] * y.rest[n] <= wanted)
                return sum;
        }
        return std::nullopt;
    }

    double at(double rho) {
        if (std::abs(rho) >= 1) return bound(std::copysign(1.0, rho));
        if (has_crossings(rho) && is_rough()) return direct(rho);
        const Sum sum = sum_until(rho, not_a_number);
        return sum.error <= acceptable() ? sum.value : direct(rho);
    }

    /// Newton's method within a bracket, with secants where the series gives out. With
    /// `series_only`, a root out there gives 1 or -1.
    Matched solve(double target, bool series_only = false) {
        if (std::abs(target - terms_[0]) <= aim() / 100) return {0};
        const double sign = target > terms_[0] ? 1 : -1;
        // In terms of x = |rho|, against which the miss rises from below 0.
        Interval bracket{0, 1};
        double last_x = 0;
        double last_miss = sign * (terms_[0] - target);
        double x = std::min(-last_miss / std::max(terms_[1], 1e-300), 0.7);
        bool is_inside = false;
        for (int iteration = 0; iteration < 100; ++iteration) {
            Sum sum = !series_only && has_crossings(sign * x) && is_rough()
                          ? Sum{0, 0, infinity}
                          : sum_until(sign * x, target);
            const bool by_series =
                sum.error <= std::max(acceptable(), std::abs(sum.value - target) / 2);
            const auto saturated = [&] {
                return !std::exchange(is_inside, true) && sign * (target - bound(sign)) > -aim();
            };
            const auto at_bound = [&] {
                return Matched{sign, sign * (target - bound(sign)) > promised_};
            };
            if (!by_series) {
                if (series_only) return {sign};
                if (saturated()) return at_bound();
                sum = {direct(sign * x), 0, 0};
            }
            const double miss = sign * (sum.value - target);
            if (std::abs(miss) <= std::max(by_series ? aim() : acceptable() / 2, sum.error))
                return {sign * x};
            (miss > 0 ? bracket.upper : bracket.lower) = x;
            is_inside = is_inside || miss > 0;
            // Near 1 the curve is straighter against sqrt(1 - x).
            const double secant =
                std::lerp(std::sqrt(1 - last_x), std::sqrt(1 - x), last_miss / (last_miss - miss));
            double next = by_series ? x - miss / sum.slope : 1 - secant * std::abs(secant);
            if (!(next > bracket.lower && next < std::min(bracket.upper, 0.8)) && saturated())
                return at_bound();
            if (!(next > bracket.lower && next < bracket.upper))
                next =
                    1 - square((std::sqrt(1 - bracket.lower) + std::sqrt(1 - bracket.upper)) / 2);
            if (by_series && sum.error <= aim() && std::abs(next - x) < 1e-4 * (1 - x))
                return {sign * next};
            last_miss = miss;
            last_x = std::exchange(x, next);
            if (bracket.upper - bracket.lower < 1e-14) break;
        }
        return {sign * x};
    }

private:
    struct Sum {
        double value, slope, error;
    };

    static double promised(const SharedSide& a, const SharedSide& b) {
        return !a.nodes().scales ? 1e-3 : a.is_continuous && b.is_continuous ? 1e-5 : 1e-4;
    }

    double aim() const { return promised_ / 50; }
    double acceptable() const { return promised_ / 4; }

    void extend() {
        const int n = ++order_;
        if (tier_ < 0 || n > series_a_->order()) {
            series_a_ = &a_.series(++tier_);
            series_b_ = &b_.series(tier_);
        }
        terms_[n] = series_a_->term(*series_b_, n);
        rests_[n] = series_a_->rest[n] * series_b_->rest[n];
    }

    /// Whether the longest series could bring a remainder at the end of this tier down to `wanted`.
    bool is_worth_extending(double x, double error, double wanted) const {
        int longest = 0;
        for (int tier = tier_ + 1; a_.order_of(tier) > 0 && b_.order_of(tier) > 0; ++tier)
            longest = a_.order_of(tier);
        if (longest == 0) return false;
        // The rest of a margin with jumps falls as the root of the order, and a smooth one's far
        // faster.
        return promised_ < 1e-4 ||
               error * std::pow(x, longest - order_) * order_ / longest < wanted;
    }

    /// Sums until the remainder is negligible, or small beside the distance from `target`.
    Sum sum_until(double rho, double target) {
        Sum sum{terms_[0], 0, 1};
        double power = 1;
        for (int n = 1;; ++n) {
            if (n > order_) {
                if (order_ == series_a_->order() &&
                    (sum.error <= acceptable() / 5 ||
                     !is_worth_extending(
                         std::abs(rho), sum.error,
                         std::fmax(acceptable(), std::abs(sum.value - target) / 2))))
                    break;
                extend();
            }
            sum.slope += n * terms_[n] * power;
            power *= rho;
            sum.value += terms_[n] * power;
            sum.error = std::abs(power * rho) * rests_[n];
            if (sum.error <= aim() || 32 * sum.error <= std::abs(sum.value - target)) break;
        }
        return sum;
    }

    double bound(double sign) {
        std::optional<double>& known = bounds_[sign > 0 ? 1 : 0];
        if (!known) known = nodes_.scales ? plain_bound_(sign) : exposed_bound(sign < 0);
        return *known;
    }

    /// At each node, both counts follow one score, or it and its negative.
    double exposed_bound(bool negative) const {
        if (&a_ == &b_ && !negative) return 1;
        return sum_of(std::ssize(nodes_.exposures), [&](Index k) {
            const auto& a = a_.levels()[k];
            const auto& b = b_.levels()[k];
            const auto of_b = [&](std::size_t j) { return b[negative ? b.size() - 1 - j : j]; };
            double sum = 0;
            double left_a = a[0].mass;
            double left_b = of_b(0).mass;
            for (std::size_t i = 0, j = 0;;) {
                const double mass = std::min(left_a, left_b);
                sum += mass * a[i].value * of_b(j).value;
                left_a -= mass;
                left_b -= mass;
                if (left_a == 0 ? ++i == a.size() : ++j == b.size()) return nodes_.weight(k) * sum;
                (left_a == 0 ? left_a : left_b) = left_a == 0 ? a[i].mass : of_b(j).mass;
            }
        });
    }

    /// Whether the short series leaves much out, as for rare counts, whose crossings are few.
    bool is_rough() const { return series_a_->rest.back() * series_b_->rest.back() > 0.01; }

    /// Whether rho is so near its bound that crossings.hpp is precise enough.
    bool has_crossings(double rho) const {
        return nodes_.method != Method::kendall && std::abs(rho) >= (nodes_.scales ? 0.99 : 0.96) &&
               !a_.kinks(false).empty() && !b_.kinks(rho < 0).empty();
    }

    /// By crossings, or as in smoothing.hpp, node by node. Very near the bound, a straight line in
    /// sigma to it.
    double direct(double rho) {
        const double sign = std::copysign(1.0, rho);
        const double sigma = std::sqrt(1 - std::abs(rho));
        if (has_crossings(rho)) {
            const auto& a = a_.kinks(false);
            const auto& b = b_.kinks(rho < 0);
            return bound(sign) -
                   sign * sum_of(std::min(std::ssize(a), std::ssize(b)), [&](Index k) {
                       return nodes_.weight(k) *
                              linear_shortfall(a[k], b[k], std::numbers::sqrt2 * sigma);
                   });
        }
        const double least = nodes_.method == Method::kendall ? 4e-3 : 100 * promised_ / 8;
        if (sigma < 0.999 * least)
            return std::lerp(bound(sign), direct(sign * (1 - square(least))), sigma / least);
        if (nodes_.method == Method::kendall)
            return student_kendall(a_.profile(), b_.profile(), *nodes_.shared.student, rho);
        const double sd = std::sqrt(std::abs(rho));
        const double spacing = 1 / std::sqrt(2 / square(sigma) + 1 / square(sd));
        const auto half = static_cast<Index>((nodes_.method == Method::pearson ? 12 : 7) / spacing);
        const Vector weights = vector_of(
            half + 1, [&](Index i) { return spacing / sd * normal_density(spacing * i / sd); });
        return sum_of(std::min(std::ssize(a_.steps()), std::ssize(b_.steps())), [&](Index k) {
            checkpoint();
            const Vector a = a_.steps()[k].smoothed(sigma, spacing, half);
            const Vector b = b_.steps()[k].smoothed(sigma, spacing, half);
            return nodes_.weight(k) * sum_of(a.size(), [&](Index i) {
                       return weights[std::abs(i - half)] * a[i] * b[rho < 0 ? 2 * half - i : i];
                   });
        });
    }

    const SharedSide& a_;
    const SharedSide& b_;
    const SharedNodes& nodes_;
    FunctionRef<double(double)> plain_bound_;
    double promised_;
    std::array<std::optional<double>, 2> bounds_;
    int order_ = -1;
    int tier_ = -1;
    const SharedSeries* series_a_ = nullptr;
    const SharedSeries* series_b_ = nullptr;
    // Filled as they are needed.
    std::array<double, 513> terms_;
    std::array<double, 513> rests_;
};

}  // namespace corvec::detail
