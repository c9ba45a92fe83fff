// A pair's curve near |rho| = 1, interpolated between fixed levels of smoothing, so that each
// margin is smoothed once for all its pairs. Nearer still, it comes from the crossings of
// thresholds.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <utility>

#include "corvec/core/monitor.hpp"
#include "corvec/match/curves/side.hpp"

namespace corvec::detail {

/// In terms of x = |rho| and the size of the correlation. Level l has sigma = 2^(-1 - l / 3), where
/// sigma^2 = 1 - x. Crossings take over at the level `seam`.
class NearOne {
public:
    NearOne(const Side& a, const Side& b, Method method, bool negative)
        : a_(a),
          b_(b),
          is_kendall_(method == Method::kendall),
          negative_(negative),
          reach_(std::max(a.profile(false).reach(), b.profile(false).reach())),
          seam_(find_seam()) {
        values_.fill(not_a_number);
    }

    /// `bound()` gives the value at x = 1.
    template <class Bound>
    double at(double x, const Bound& bound) {
        const double sigma = std::sqrt(1 - x);
        if (sigma <= sigma_of(seam_)) return by_crossings(sigma, bound);
        return interpolant(level_before(sigma))(sigma);
    }

    /// The x above `from` at which the curve is within `tolerance` of `target`.
    template <class Bound>
    double solve(double target, double from, double tolerance, const Bound& bound) {
        // Finer levels cost so much that it pays to look at the seam first.
        constexpr int last_cheap_level = 6;
        int level = level_before(std::sqrt(1 - from));
        const auto is_within = [&](int last) {
            while (level < last && value(level + 1) < target) ++level;
            return level < last;
        };
        if (!is_within(last_cheap_level)) {
            const double at_seam = by_crossings(sigma_of(seam_), bound);
            if (at_seam < target) return 1 - square(past_seam(target, at_seam, tolerance, bound));
            if (!is_within(seam_)) return 1 - square(sigma_of(seam_));
        }
        const Interpolant curve = interpolant(level);
        Interval sigma{sigma_of(level + 1), sigma_of(level)};
        for (int i = 0; i < 30; ++i) {
            const double middle = (sigma.lower + sigma.upper) / 2;
            (curve(middle) > target ? sigma.lower : sigma.upper) = middle;
        }
        return 1 - square(sigma.lower);
    }

private:
    static constexpr int finest_seam = 24;
    static constexpr int stencil = 8;

    /// A polynomial in Newton's form.
    struct Interpolant {
        std::array<double, stencil> nodes;
        std::array<double, stencil> differences;

        double operator()(double sigma) const {
            double sum = 0;
            for (int k = stencil - 1; k >= 0; --k) sum = sum * (sigma - nodes[k]) + differences[k];
            return sum;
        }
    };

    static double sigma_of(int level) { return std::exp2(-1 - level / 3.0); }

    int level_before(double sigma) const {
        return static_cast<int>(std::clamp(-3 * (1 + std::log2(sigma)), 0.0, seam_ - 1.0));
    }

    /// The level from which crossings are as accurate as the pair is promised, and the cheaper way.
    int find_seam() const {
        constexpr int coarse = 11;
        constexpr int fine = 22;
        if (a_.is_continuous && b_.is_continuous) return finest_seam;
        if (!is_kendall_) {
            const auto thresholds = std::min(a_.kinks(false).size(), b_.kinks(false).size());
            return thresholds <= 48 ? coarse : 16;
        }
        // Each place where atoms give way to a lattice adds an error of order sigma^2.
        const auto is_uniform = [](const Side& side) {
            return !side.stretches(std::numbers::sqrt2 * sigma_of(coarse), false).has_lattice ||
                   !side.stretches(std::numbers::sqrt2 * sigma_of(fine), false).has_atoms;
        };
        return is_uniform(a_) && is_uniform(b_) ? coarse : fine;
    }

    template <class Bound>
    double by_crossings(double sigma, const Bound& bound) const {
        checkpoint();
        if (!is_kendall_) {
            return bound() - linear_shortfall(a_.kinks(false), b_.kinks(negative_),
                                              std::numbers::sqrt2 * sigma);
        }
        // From here a straight line to the bound spares the narrowest atoms.
        const double least = sigma_of(36);
        const double s = std::numbers::sqrt2 * std::max(sigma, least);
        const double tau =
            KendallCrossings(a_.stretches(s, false), b_.stretches(s, negative_), s).tau();
        return sigma < least ? std::lerp(bound(), tau, sigma / least) : tau;
    }

    /// The sigma that meets the target, by the Illinois method.
    template <class Bound>
    double past_seam(double target, double at_seam, double tolerance, const Bound& bound) const {
        Interval sigma{0, sigma_of(seam_)};
        double above = bound() - target;
        double below = target - at_seam;
        double next = 0;
        for (int iteration = 0, side = 0; iteration < 60 && above > 0; ++iteration) {
            next = std::lerp(sigma.lower, sigma.upper, above / (above + below));
            const double miss = by_crossings(next, bound) - target;
            if (std::abs(miss) <= tolerance || sigma.upper - sigma.lower < 1e-5 * next) break;
            const int before = std::exchange(side, miss > 0 ? 1 : -1);
            (miss > 0 ? sigma.lower : sigma.upper) = next;
            (miss > 0 ? above : below) = std::abs(miss);
            if (side == before) (miss > 0 ? below : above) /= 2;
        }
        return next;
    }

    double value(int level) {
        if (std::isnan(values_[level])) {
            checkpoint();
            const double sigma = sigma_of(level);
            values_[level] = smoothed_correlation(*a_.smoothed(sigma, reach_, false),
                                                  *b_.smoothed(sigma, reach_, negative_));
        }
        return values_[level];
    }

    /// Through the levels around the stretch from `level` to the next.
    Interpolant interpolant(int level) {
        const int first = std::clamp(level + 1 - stencil / 2, 0, seam_ + 2 - stencil);
        Interpolant result{};
        for (int k = 0; k < stencil; ++k) {
            result.nodes[k] = sigma_of(first + k);
            result.differences[k] = value(first + k);
        }
        for (int order = 1; order < stencil; ++order) {
            for (int k = stencil - 1; k >= order; --k) {
                result.differences[k] = (result.differences[k] - result.differences[k - 1]) /
                                        (result.nodes[k] - result.nodes[k - order]);
            }
        }
        return result;
    }

    const Side& a_;
    const Side& b_;
    bool is_kendall_;
    bool negative_;
    int reach_;
    int seam_;
    std::array<double, finest_seam + 2> values_{};
};

}  // namespace corvec::detail
