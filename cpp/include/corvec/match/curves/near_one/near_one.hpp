// A pair's curve for x = |rho| near 1, where its series is too slow, against sigma = sqrt(1 - x).
//
// Past a seam, it comes from the crossings of thresholds. Before it, the Gaussian copula's curve is
// interpolated between the levels sigma = 2^(-1 - l / 3) of smoothing.hpp, so that each margin is
// smoothed once for all its pairs. A mixture's is a direct sum at sigma itself, both there and
// wherever its margins have no crossings: all its nodes at eight levels would seldom be repaid.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "corvec/core/monitor.hpp"
#include "corvec/match/curves/interpolation.hpp"
#include "corvec/match/curves/near_one/kendall_table.hpp"
#include "corvec/match/curves/pair_bound.hpp"

namespace corvec::detail {

/// The x at which a `curve` of sigma is within `tolerance` of `target`, between two of its points.
/// Of those, only `one` may be the answer, so that a flat curve does not run on to its bound.
inline double solve_in_sigma(FunctionRef<double(double)> curve, double target, double tolerance,
                             GraphPoint one, GraphPoint other) {
    constexpr double sigma_tolerance = 1e-9;  // x rounds to 1 well before that
    const auto miss = [&](double value) {
        return std::abs(value - target) <= tolerance ? 0 : value - target;
    };
    return 1 - square(root_within([&](double sigma) { return miss(curve(sigma)); },
                                  {one.x, miss(one.value)}, {other.x, other.value - target},
                                  sigma_tolerance));
}

class NearOne {
public:
    /// No pair's crossings start below this x.
    static constexpr double first_crossings = 0.96;

    NearOne(const MarginExpansion& a, const MarginExpansion& b, bool reflected, PairBound& bound)
        : a_(a), b_(b), rule_(a.rule()), reflected_(reflected), bound_(bound), seam_(find_seam()) {
        values_.fill(not_a_number);
    }

    bool is_by_crossings(double x) const { return has_crossings(std::sqrt(1 - x)); }

    double at(double x) {
        const double sigma = std::sqrt(1 - x);
        return rule_.is_gaussian() && sigma > sigma_of(seam_)
                   ? interpolated(level_before(sigma), sigma).value
                   : computed(sigma);
    }

    /// The x above `from` at which a Gaussian copula's curve is within `tolerance` of `target`.
    double solve(double target, double from, double tolerance) {
        // Finer levels cost so much that it pays to look at the seam first.
        constexpr int last_cheap_level = 6;
        int level = level_before(std::sqrt(1 - from));
        const auto is_met_before = [&](int last) {
            while (level < last && value(level + 1) < target) ++level;
            return level < last;
        };
        if (is_met_before(last_cheap_level)) return solve_after(level, target);
        const GraphPoint seam{sigma_of(seam_), computed(sigma_of(seam_))};
        if (seam.value >= target)
            return is_met_before(seam_) ? solve_after(level, target) : 1 - square(seam.x);
        if (bound_.value() <= target) return 1;
        return solve_in_sigma([&](double sigma) { return computed(sigma); }, target, tolerance,
                              seam, {0, bound_.value()});
    }

private:
    static constexpr int finest_seam = 24;
    static constexpr int stencil = 8;  // levels, whose polynomial holds to 1e-6

    static double sigma_of(int level) { return std::exp2(-1 - level / 3.0); }

    int level_before(double sigma) const {
        return static_cast<int>(std::clamp(-3 * (1 + std::log2(sigma)), 0.0, seam_ - 1.0));
    }

    bool is_kendall() const { return rule_.method == Method::kendall; }
    bool is_continuous() const { return a_.is_continuous && b_.is_continuous; }
    bool has_crossings(double sigma) const {
        return a_.has_crossings && b_.has_crossings && sigma <= sigma_of(seam_);
    }
    int reach() const { return std::max(a_.profile().reach(), b_.profile().reach()); }

    /// The level from which crossings keep the pair's promise, and are the cheaper way.
    int find_seam() const {
        constexpr int with_exposure = 4;
        constexpr int with_scales = 7;
        constexpr int coarse = 11;
        constexpr int medium = 16;
        constexpr int fine = 22;
        constexpr std::size_t few_thresholds = 48;  // crossings cost the square of their number
        if (!rule_.is_gaussian()) return rule_.scales ? with_scales : with_exposure;
        if (is_continuous()) return finest_seam;
        if (!is_kendall()) {
            const auto cells = std::min(a_.profile().cells().size(), b_.profile().cells().size());
            return cells - 1 <= few_thresholds ? coarse : medium;
        }
        // Each place where atoms give way to a lattice adds an error of order sigma^2.
        const auto is_uniform = [](const MarginExpansion& margin) {
            return !margin.stretches(std::numbers::sqrt2 * sigma_of(coarse), false).has_lattice ||
                   !margin.stretches(std::numbers::sqrt2 * sigma_of(fine), false).has_atoms;
        };
        return is_uniform(a_) && is_uniform(b_) ? coarse : fine;
    }

    /// Below this sigma, a straight line to the bound is within the promise and spares the finest
    /// grids and atoms.
    double straight_from() const {
        if (has_crossings(0)) return is_kendall() ? sigma_of(36) : 0;
        return is_kendall() ? 4e-3 : is_continuous() ? 1.25e-4 : 1.25e-3;
    }

    /// Without interpolating between levels.
    double computed(double sigma) {
        checkpoint();
        if (const double least = straight_from(); sigma < least)
            return std::lerp(bound_.value(), computed(least), sigma / least);
        return has_crossings(sigma) ? by_crossings(std::numbers::sqrt2 * sigma)
                                    : by_direct_sum(sigma);
    }

    /// The weighted sum of `term` over the nodes that both margins have.
    template <class ByNode, class Term>
    double over_nodes(const ByNode& a, const ByNode& b, const Term& term) const {
        return sum_of(std::min(std::ssize(a), std::ssize(b)),
                      [&](Index k) { return rule_.weight(k) * term(a[k], b[k]); });
    }

    double by_crossings(double s) {
        if (is_kendall())
            return KendallCrossings(a_.stretches(s, false), b_.stretches(s, reflected_), s).tau();
        const auto shortfall = [&](const auto& a, const auto& b) {
            return linear_shortfall(a, b, s);
        };
        return bound_.value() - over_nodes(a_.kinks(false), b_.kinks(reflected_), shortfall);
    }

    double by_direct_sum(double sigma) const {
        if (is_kendall()) {
            const double sign = reflected_ ? -1 : 1;
            return sign * kendall_by_table(a_.profile(), b_.profile(), *rule_.shared.student,
                                           sign * (1 - square(sigma)));
        }
        const SmoothingGrid grid(sigma, reach(), rule_.method);
        return over_nodes(a_.nodes(), b_.nodes(), [&](const auto& a, const auto& b) {
            checkpoint();
            return smooth_linear(a, grid, false).dot(smooth_linear(b, grid, reflected_));
        });
    }

    double value(int level) {
        if (std::isnan(values_[level])) {
            checkpoint();
            if (reach_ == 0) reach_ = reach();
            const double sigma = sigma_of(level);
            values_[level] = smoothed_correlation(*a_.smoothed(sigma, reach_, false),
                                                  *b_.smoothed(sigma, reach_, reflected_));
        }
        return values_[level];
    }

    /// Through the levels around the stretch from `level` to the next.
    Tangent interpolated(int level, double sigma) {
        const int first = stencil_start(level, stencil, seam_ + 1);
        std::array<double, stencil> nodes{};
        std::array<double, stencil> values{};
        for (int k = 0; k < stencil; ++k) {
            nodes[k] = sigma_of(first + k);
            values[k] = value(first + k);
        }
        return interpolate(nodes, values, sigma);
    }

    /// The x in that stretch at which the curve meets `target`.
    double solve_after(int level, double target) {
        constexpr double last_step = 1e-5;  // of the stretch, which leaves an error of its square
        const Bracket stretch{sigma_of(level + 1), sigma_of(level)};
        const auto shortfall = [&](double sigma) {
            const Tangent curve = interpolated(level, sigma);
            return Tangent{target - curve.value, -curve.slope};
        };
        const double middle = (stretch.lower + stretch.upper) / 2;
        return 1 - square(newton_root(shortfall, middle, stretch, last_step * stretch.width()).x);
    }

    const MarginExpansion& a_;
    const MarginExpansion& b_;
    const MixingRule& rule_;
    bool reflected_;
    PairBound& bound_;
    int seam_;
    int reach_ = 0;
    std::array<double, finest_seam + 2> values_{};
};

}  // namespace corvec::detail
