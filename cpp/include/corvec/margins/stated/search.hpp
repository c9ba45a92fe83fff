// Finding a family's few parameters: a root without a bracket, and least squares within a box.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "corvec/margins/special/functions.hpp"

namespace corvec::detail {

/// The root of a rising function within `range`, or else the end that it points to. Steps from
/// `guess` double until they hold the root, or until f is no longer a number.
inline double rising_root(FunctionRef<double(double)> f, double guess, Interval range) {
    const auto close = [](double a, double b) {
        return b - a <= 4 * epsilon * std::max(1.0, std::abs(a));
    };
    double from = std::clamp(guess, range.lower, range.upper);
    double at_from = f(from);
    for (double step = at_from < 0 ? 0.125 : -0.125; at_from != 0; step *= 2) {
        const double to = std::clamp(from + step, range.lower, range.upper);
        const double at_to = to == from ? not_a_number : f(to);
        if (!std::isfinite(at_to + at_from)) break;
        if ((at_to < 0) != (at_from < 0)) {
            return step > 0 ? root_within(f, {from, to}, {at_from, at_to}, close, 100)
                            : root_within(f, {to, from}, {at_to, at_from}, close, 100);
        }
        from = to;
        at_from = at_to;
    }
    return from;
}

using Coordinates = std::array<double, 3>;
using Misses = std::vector<double>;
using MissesAt = FunctionRef<Misses(const Coordinates&)>;

/// The sum of squares, which is infinite if a miss is not a number.
inline double cost_of(const Misses& misses) {
    double sum = 0;
    for (const double miss : misses) sum += miss * miss;
    return std::isnan(sum) ? infinity : sum;
}

/// Levenberg and Marquardt's method. It has a coordinate for each side of the box, and keeps away
/// from where the misses are not finite.
class LeastSquares {
public:
    LeastSquares(MissesAt misses_at, const std::vector<Interval>& box)
        : misses_at_(misses_at), box_(box) {}

    Coordinates from(const Coordinates& start) const {
        Coordinates at = moved(start, {});
        Misses misses = misses_at_(at);
        double damping = 0;
        for (int round = 0; round < 200; ++round) {
            const double cost = cost_of(misses);
            if (cost == 0 || cost == infinity) break;
            const Equations equations = linearised(at, misses);
            while (true) {
                const Coordinates next = moved(at, step_of(equations, damping));
                if (next == at || damping > 1e8) return at;
                Misses found = misses_at_(next);
                if (cost_of(found) < cost) {
                    at = next;
                    misses.swap(found);
                    break;
                }
                damping = std::max(10 * damping, 1e-12);
            }
            if (cost_of(misses) > cost * (1 - 1e-13)) break;
            damping /= 100;
        }
        return at;
    }

private:
    /// J'J and -J'r.
    struct Equations {
        std::array<Coordinates, 3> matrix{};
        Coordinates descent{};
    };

    Coordinates moved(Coordinates at, const Coordinates& step) const {
        for (std::size_t k = 0; k < box_.size(); ++k)
            at[k] = std::clamp(at[k] + step[k], box_[k].lower, box_[k].upper);
        return at;
    }

    /// By a central difference, or a one-sided one at an edge.
    Misses slopes(const Coordinates& at, const Misses& misses, std::size_t k) const {
        Misses change(misses.size());
        double width = 0;
        for (const double side : {-1.0, 1.0}) {
            Coordinates step{};
            step[k] = side * 1e-6;
            const Coordinates beside = moved(at, step);
            const Misses there = misses_at_(beside);
            if (cost_of(there) == infinity) continue;
            width += std::abs(beside[k] - at[k]);
            for (std::size_t i = 0; i < change.size(); ++i)
                change[i] += side * (there[i] - misses[i]);
        }
        for (double& one : change) one = width > 0 ? one / width : 0;
        return change;
    }

    /// A coordinate that presses against a side of the box is left out.
    Equations linearised(const Coordinates& at, const Misses& misses) const {
        const auto dot = [](const Misses& a, const Misses& b) {
            double sum = 0;
            for (std::size_t i = 0; i < std::min(a.size(), b.size()); ++i) sum += a[i] * b[i];
            return sum;
        };
        Equations result;
        std::array<Misses, 3> columns;
        for (std::size_t k = 0; k < box_.size(); ++k) {
            columns[k] = slopes(at, misses, k);
            const double descent = -dot(columns[k], misses);
            if (at[k] == (descent > 0 ? box_[k].upper : box_[k].lower)) columns[k].clear();
            result.descent[k] = descent;
            for (std::size_t j = 0; j <= k; ++j)
                result.matrix[j][k] = result.matrix[k][j] = dot(columns[j], columns[k]);
        }
        return result;
    }

    /// By Gauss and Jordan's elimination. A coordinate with no slope of its own does not move.
    static Coordinates step_of(Equations equations, double damping) {
        auto& [matrix, descent] = equations;
        for (int k = 0; k < 3; ++k) matrix[k][k] *= 1 + damping;
        for (int k = 0; k < 3; ++k) {
            for (int i = 0; i < 3; ++i) {
                if (i == k || !(matrix[k][k] > 0)) continue;
                const double factor = matrix[i][k] / matrix[k][k];
                for (int j = 0; j < 3; ++j) matrix[i][j] -= factor * matrix[k][j];
                descent[i] -= factor * descent[k];
            }
        }
        Coordinates step{};
        for (int k = 0; k < 3; ++k) {
            const double length = descent[k] / matrix[k][k];
            if (matrix[k][k] > 0 && std::isfinite(length)) step[k] = length;
        }
        return step;
    }

    MissesAt misses_at_;
    const std::vector<Interval>& box_;
};

}  // namespace corvec::detail
