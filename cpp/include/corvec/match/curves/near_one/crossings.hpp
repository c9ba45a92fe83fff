// A pair's correlation for rho so near 1 that smoothing would need too fine a grid.
//
// The two scores differ by a normal with the small standard deviation s = sqrt(2 (1 - rho)). So a
// pair falls short of its bound only where they lie on opposite sides of nearby thresholds x and y,
// which has the probability Phi(min(x, y)) - Phi2(x, y; rho), or about
//
//     phi((x + y) / 2) s L(|x - y| / s),    where L(u) = E max(Z - u, 0).
//
// The cost grows with the number of thresholds, and not with 1 / s.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "corvec/match/curves/expansion/piecewise_linear.hpp"

namespace corvec::detail {

/// The integrals of L from u to infinity, taken once and twice.
inline double second_loss(double u) {
    return ((1 + u * u) * normal_cdf(-u) - u * normal_density(u)) / 2;
}

inline double third_loss(double u) {
    return ((u * u + 2) * normal_density(u) - u * (u * u + 3) * normal_cdf(-u)) / 6;
}

struct Threshold {
    double z;
    double root_density;

    explicit Threshold(double score)
        : z(score), root_density(std::isfinite(score) ? std::sqrt(normal_density(score)) : 0) {}
};

/// The probability above, with its term of order s^3.
class Crossing {
public:
    explicit Crossing(double s) : s_(s), per_step_(steps_per_unit / s), table_(table()) {}

    /// Thresholds further apart are never crossed.
    double reach() const { return units * s_; }

    double operator()(const Threshold& x, const Threshold& y) const {
        const double distance = std::abs(x.z - y.z);
        const double place = distance * per_step_;
        if (!(place < units * steps_per_unit)) return 0;
        const auto k = static_cast<int>(place);
        const Entry& entry = table_[k];
        const double first = entry.first + (place - k) * (table_[k + 1].first - entry.first);
        const double third = entry.third * square(s_) * (1 - square(x.z + y.z) / 4);
        return x.root_density * y.root_density * (1 + square(distance) / 8) * s_ * (first + third);
    }

    /// second_loss and third_loss for two thresholds within reach.
    std::pair<double, double> integrals(const Threshold& x, const Threshold& y) const {
        const double place =
            std::min(std::abs(x.z - y.z) * per_step_, units * steps_per_unit - 1.0);
        const auto k = static_cast<int>(place);
        const Entry& entry = table_[k];
        const double step = (place - k) / steps_per_unit;
        return {entry.once - step * entry.first, entry.twice - step * entry.once};
    }

private:
    static constexpr int units = 5;             // L(5) is 5e-8
    static constexpr int steps_per_unit = 256;  // so that straight lines hold L to 1e-6

    struct Entry {
        double first;
        double third;
        double once;
        double twice;
    };
    using Table = std::array<Entry, units * steps_per_unit + 1>;

    static const Table& table() {
        static const Table entries = [] {
            Table result{};
            for (int k = 0; k < std::ssize(result); ++k) {
                const double u = 1.0 * k / steps_per_unit;
                const double loss = normal_density(u) - u * normal_cdf(-u);
                result[k] = {loss, (normal_density(u) - u * u * loss) / 24, second_loss(u),
                             third_loss(u)};
            }
            return result;
        }();
        return entries;
    }

    double s_;
    double per_step_;
    const Table& table_;
};

/// A knot as crossings read it, with the slope before it.
struct Kink {
    Threshold at;
    double jump;
    double bend;
    double slope;
};

inline std::vector<Kink> kinks_of(PiecewiseLinear h, bool reflected) {
    if (reflected) h.reflect();
    const auto [first, z, jump, bend] = h.knots();
    std::vector<Kink> kinks;
    kinks.reserve(z.size());
    for (Index k = 0; k < z.size(); ++k)
        kinks.push_back({Threshold(z[k]), jump[k], bend[k], h.cells()[first + k].slope});
    return kinks;
}

/// How far Pearson's or Spearman's correlation is below its bound: the crossings, integrated
/// against dh_a(x) dh_b(y).
inline double linear_shortfall(const std::vector<Kink>& a, const std::vector<Kink>& b, double s) {
    const Crossing crossing(s);
    // Each jump and bend against the other side's slope where it stands. The outermost cells are
    // too light for their slopes to count.
    double along = 0;
    double lower = -infinity;
    for (auto x = a.begin(), y = b.begin(); x != a.end() && y != b.end();) {
        const bool first = x->at.z <= y->at.z;
        const Kink& own = first ? *x : *y;
        along += own.jump * square(own.at.root_density) * (first ? y : x)->slope;
        if (x->slope * y->slope != 0) along += normal_mass(lower, own.at.z) * x->slope * y->slope;
        lower = own.at.z;
        ++(first ? x : y);
    }
    double sum = along * square(s) / 2;
    auto start = b.begin();
    for (const Kink& x : a) {
        while (start != b.end() && start->at.z < x.at.z - crossing.reach()) ++start;
        for (auto y = start; y != b.end() && y->at.z < x.at.z + crossing.reach(); ++y) {
            sum += x.jump * y->jump * crossing(x.at, y->at);
            if (x.bend == 0 && y->bend == 0) continue;
            const auto [once, twice] = crossing.integrals(x.at, y->at);
            const double mixed = x.jump * y->bend - y->jump * x.bend;
            sum += x.at.root_density * y->at.root_density * square(s) *
                   ((x.at.z <= y->at.z ? mixed : -mixed) * once - s * x.bend * y->bend * twice);
        }
    }
    return sum;
}

}  // namespace corvec::detail
