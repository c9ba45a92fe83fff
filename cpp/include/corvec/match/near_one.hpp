// A pair's curve near |rho| = 1, interpolated between fixed levels of smoothing, so that each
// margin is smoothed once for all its pairs.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "corvec/core/monitor.hpp"
#include "corvec/match/side.hpp"

namespace corvec::detail {

/// In terms of x = |rho| and the size of the correlation. Level l has sigma = 2^(-1 - l / 3), where
/// sigma^2 = 1 - x. Past the last level, the curve is a straight line in sigma to the bound.
class NearOne {
public:
    NearOne(const Side& a, const Side& b, bool negative)
        : a_(a),
          b_(b),
          negative_(negative),
          reach_(std::max(a.profile(false).reach(), b.profile(false).reach())) {
        values_.fill(not_a_number);
    }

    /// `bound()` gives the value at x = 1.
    template <class Bound>
    double at(double x, const Bound& bound) {
        const double sigma = std::sqrt(1 - x);
        if (sigma <= sigma_of(last)) return std::lerp(bound(), value(last), sigma / sigma_of(last));
        return interpolant(level_before(sigma))(sigma);
    }

    /// The x above `from` at which the curve is within `tolerance` of `target`.
    template <class Bound>
    double solve(double target, double from, double tolerance, const Bound& bound) {
        int level = level_before(std::sqrt(1 - from));
        for (; level < last && value(level + 1) < target; ++level) {
            if (target - value(level + 1) < tolerance) return 1 - square(sigma_of(level + 1));
        }
        if (level == last)
            return 1 - square(sigma_of(last) * (bound() - target) / (bound() - value(last)));
        const Interpolant curve = interpolant(level);
        Interval sigma{sigma_of(level + 1), sigma_of(level)};
        for (int i = 0; i < 30; ++i) {
            const double middle = (sigma.lower + sigma.upper) / 2;
            (curve(middle) > target ? sigma.lower : sigma.upper) = middle;
        }
        return 1 - square(sigma.lower);
    }

private:
    static constexpr int last = 36;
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

    static int level_before(double sigma) {
        return static_cast<int>(std::clamp(-3 * (1 + std::log2(sigma)), 0.0, last - 1.0));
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
        const int first = std::clamp(level + 1 - stencil / 2, 0, last + 1 - stencil);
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
    bool negative_;
    int reach_;
    std::array<double, last + 1> values_{};
};

}  // namespace corvec::detail
