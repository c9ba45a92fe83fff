// The least sum of squared misses r over up to three parameters, within a box.
//
// Each step d solves (J'J + damping diag(J'J)) d = -J'r, where J holds the slopes of r (Marquardt
// 1963). The damping rises until a step lowers the sum, and falls after one that does.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "corvec/core/function_ref.hpp"
#include "corvec/margins/probability.hpp"

namespace corvec::detail {

using Coordinates = std::array<double, 3>;
using Misses = std::vector<double>;
using MissesAt = FunctionRef<Misses(const Coordinates&)>;

/// The sum of squares, which is infinite if a miss is not a number.
inline double cost_of(const Misses& misses) {
    double sum = 0;
    for (const double miss : misses) sum += miss * miss;
    return std::isnan(sum) ? infinity : sum;
}

/// It has a coordinate for each side of the box, and keeps away from where the misses are not
/// finite.
class LeastSquares {
public:
    LeastSquares(MissesAt misses_at, const std::vector<Interval>& box)
        : misses_at_(misses_at), box_(box) {}

    Coordinates from(const Coordinates& start) const {
        Coordinates at = moved(start, {});
        Misses misses = misses_at_(at);
        double damping = 0;
        for (int round = 0; round < most_rounds; ++round) {
            const double cost = cost_of(misses);
            if (cost == 0 || cost == infinity) break;
            const Equations equations = linearised(at, misses);
            while (true) {
                const Coordinates next = moved(at, step_of(equations, damping));
                if (next == at || damping > dampings.upper) return at;
                Misses found = misses_at_(next);
                if (cost_of(found) < cost) {
                    at = next;
                    misses.swap(found);
                    break;
                }
                damping = std::max(10 * damping, dampings.lower);
            }
            if (cost_of(misses) > cost * (1 - least_gain)) break;
            damping /= 100;
        }
        return at;
    }

private:
    static constexpr int most_rounds = 200;  // a handful do, unless the valley is long and flat
    /// Less damping is lost in rounding, and with more a step hardly moves.
    static constexpr Interval dampings{1e-12, 1e8};
    static constexpr double least_gain = 1e-13;  // a share of the sum, and near its rounding
    static constexpr double slope_step = 1e-6;   // near the cube root of the rounding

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
            step[k] = side * slope_step;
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
