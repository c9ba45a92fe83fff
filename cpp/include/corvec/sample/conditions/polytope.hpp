// A box of correlated normals, seen from the independent normals x behind them.
//
// With the variables y = A'x, the limits are walls that bound a polytope. There a singular matrix
// is no special case: it only has more walls than dimensions. This file finds whether the polytope
// has an inside, and coordinates in which it is round; billiard_chain.hpp walks in them.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>
#include <vector>

#include "corvec/core/memory.hpp"
#include "corvec/core/stream.hpp"
#include "corvec/sample/conditions/barrier_energy.hpp"

namespace corvec::detail {

/// Variable i is loadings(., i)'x, plus a normal of its own times own_scales[i]. That normal is
/// integrated out, so that a factor model has only as many dimensions as factors.
struct LatentRoot {
    Matrix loadings;
    Vector own_scales;
};

/// The set of x, and under the t copula of the radius r, with lower r <= y <= upper r.
class Polytope {
public:
    /// `radius` is a likely r, and the unit in which it is measured. A `df` of 0 keeps r at that.
    /// Room that lies beyond `reach` standard deviations, times the furthest limit, counts as none.
    Polytope(LatentRoot root, std::vector<Interval> limits, double df, double radius, double reach)
        : root_(std::move(root)), limits_(std::move(limits)), df_(df), radius_(radius) {
        for (Index i = 0; i < std::ssize(limits_); ++i) {
            const auto [lower, upper] =
                limits_[i] = {limits_[i].lower * radius, limits_[i].upper * radius};
            if (root_.own_scales[i] > 0) {
                if (lower > -infinity || upper < infinity) soft_.push_back(i);
                continue;
            }
            if (lower > -infinity) walls_.push_back({i, 1, lower});
            if (upper < infinity) walls_.push_back({i, -1, upper});
        }
        require_memory(32.0 * (normal_count() + 1) * (3 * limits_.size() + normal_count()),
                       concat("a condition on ", limits_.size(), " columns"), "use fewer");
        find_inside(reach);
    }

    /// A variable whose limits the others' leave no room for, or -1.
    Index contradicted() const { return contradicted_; }

    /// The density's energy about its centre, in coordinates where its spread is near 1.
    ///
    /// A barrier with equal weights would be pushed aside by many walls that hardly matter. So each
    /// wall's weight becomes its leverage, which tends to John's ellipsoid (Cohen et al. 2019).
    BarrierEnergy rounded() const {
        constexpr int rounds = 4;
        if (contradicted_ >= 0) throw NumericalError("the condition is too extreme to sample");
        BarrierEnergy energy = forms(inside_, /*for_depth=*/false);
        fence_steep_forms(energy);
        const double least_weight = 0.05 * std::min(1.0, (normal_count() + 1.0) / energy.walls());
        for (int round = 0;; ++round) {
            energy.centre([] { return false; });
            if (round == rounds || energy.walls() == 0) return energy;
            energy.weigh_walls(least_weight);
        }
    }

    /// What the integral of exp(-energy) lacks of the probability, as a logarithm.
    double log_constant() const {
        const double normals = -log_two_pi / 2 * normal_count();
        if (df_ == 0) return normals;
        return normals + df_ * std::log(radius_) - (df_ / 2 - 1) * std::numbers::ln2 -
               log_gamma(df_ / 2);
    }

    /// Writes y, where the forms of `rounded` are `at`, and returns r.
    double variables(const BarrierEnergy& energy, const Vector& at, Stream& stream,
                     Vector& y) const {
        const double r = at[energy.last()];
        const auto x = View(at).middleRows(energy.walls(), normal_count());
        for (Index i = 0; i < std::ssize(limits_); ++i) {
            y[i] = blas::dot(View(root_.loadings).col(i), x);
            const double sd = root_.own_scales[i];
            if (sd == 0) continue;
            y[i] += sd * TruncatedNormal((limits_[i].lower * r - y[i]) / sd,
                                         (limits_[i].upper * r - y[i]) / sd)
                             .quantile(stream.uniform());
        }
        return r * radius_;
    }

private:
    /// sign (y - limit r) >= 0.
    struct Wall {
        Index variable;
        double sign;
        double limit;
    };

    Index normal_count() const { return root_.loadings.rows(); }

    /// The length against which a wall's slack counts as large or as none.
    double unit_of(const Wall& wall) const {
        constexpr double least_unit = 1e-11;
        const auto [lower, upper] = limits_[wall.variable];
        return std::clamp(std::min(upper - lower, std::abs(wall.limit) + radius_), least_unit, 1.0);
    }

    /// The forms at x. The last coordinate is r, at 1; or `for_depth`, how far every wall has been
    /// moved out, at 0.
    BarrierEnergy forms(const Vector& x, bool for_depth) const {
        const Index count = normal_count();
        const bool has_radius = df_ > 0 && !for_depth;
        const Index walls = std::ssize(walls_) + (has_radius ? 1 : 0);
        const Index all = walls + count + 1 + (for_depth ? 0 : std::ssize(soft_));
        BarrierEnergy energy;
        energy.normals = Matrix::Zero(count + (has_radius || for_depth ? 1 : 0), all);
        energy.values = Vector::Ones(all);
        energy.barrier = Vector::Ones(walls);
        energy.normal_count = count;
        const auto set = [&](Index f, Index variable, double limit, double factor) {
            const auto loadings = View(root_.loadings).col(variable);
            for (Index k = 0; k < count; ++k) energy.normals(k, f) = factor * loadings[k];
            if (has_radius) energy.normals(count, f) = -factor * limit;
            energy.values[f] = factor * (blas::dot(loadings, x) - limit);
        };
        for (Index f = 0; f < std::ssize(walls_); ++f) {
            set(f, walls_[f].variable, walls_[f].limit, walls_[f].sign / unit_of(walls_[f]));
            if (for_depth) energy.normals(count, f) = 1;
        }
        for (Index k = 0; k < count; ++k) {
            energy.normals(k, walls + k) = 1;
            energy.values[walls + k] = x[k];
        }
        if (energy.dimension() > count) energy.normals(count, energy.last()) = 1;
        if (for_depth) return energy;

        if (has_radius) {
            energy.normals(count, walls - 1) = 1;  // r > 0
            energy.last_log = df_ - 1;
            energy.last_square = square(radius_);
        }
        for (const Index i : soft_) {
            const auto [lower, upper] = limits_[i];
            const double nearer = std::abs(lower) < std::abs(upper) ? lower : upper;
            const double sd = root_.own_scales[i];
            set(energy.last() + 1 + std::ssize(energy.soft_limits), i, nearer, 1 / sd);
            energy.soft_limits.push_back({(lower - nearer) / sd, (upper - nearer) / sd});
        }
        return energy;
    }

    /// Newton's method would crawl along steep forms, so they start gentle and steepen by stages.
    void fence_steep_forms(BarrierEnergy& energy) const {
        constexpr double steep_scale = 0.05;  // a wider normal of its own is about a step's length
        constexpr double stage = 4;
        std::vector<Index> steep;
        for (Index k = 0; k < std::ssize(soft_); ++k) {
            if (root_.own_scales[soft_[k]] < steep_scale) steep.push_back(k);
        }
        if (steep.empty()) return;
        Vector scales = root_.own_scales;
        bool is_widened = true;
        for (double least = steep_scale; is_widened; least /= stage) {
            is_widened = false;
            for (const Index k : steep) {
                const double own = root_.own_scales[soft_[k]];
                const double next = std::max(own, least);
                energy.steepen(k, std::exchange(scales[soft_[k]], next) / next);
                is_widened |= next > own;
            }
            energy.centre([] { return false; });
        }
        energy.fence(steep);
    }

    /// Moves all walls out by t until x = 0 is inside, and then minimises |x|^2 / 2 + c t for ever
    /// larger c. Either t turns negative, or duality shows that it cannot for any x within reach.
    void find_inside(double reach) {
        constexpr double least_depth = 1e-7;  // walls closer than this only touch
        inside_ = Vector::Zero(normal_count());
        if (walls_.empty()) return;
        BarrierEnergy energy = forms(inside_, /*for_depth=*/true);
        const Index walls = energy.walls();
        const double furthest = max_of(std::ssize(limits_), [&](Index i) {
            return std::abs(std::clamp(0.0, limits_[i].lower, limits_[i].upper));
        });
        const double t = energy.values[energy.last()] =
            1 + 2 * std::max(max_of(walls, [&](Index f) { return -energy.values[f]; }), 0.0);
        for (Index f = 0; f < walls; ++f) energy.values[f] += t;
        const auto depth = [&] { return -energy.values[energy.last()]; };
        for (energy.last_linear = 4.0 * walls / t;; energy.last_linear *= 16) {
            energy.centre([&] { return depth() > least_depth; });
            inside_ = vector_of(normal_count(), [&](Index k) { return energy.values[walls + k]; });
            if (depth() > least_depth) return;
            const double least_energy = inside_.squaredNorm() / 2 +
                                        energy.last_linear * (2 * least_depth - depth()) -
                                        2 * walls;
            if (least_energy < square(reach * (1 + furthest)) / 2) continue;
            // Of the walls that press hardest, the latest.
            const double least = -max_of(walls, [&](Index f) { return -energy.values[f]; });
            Index f = walls - 1;
            while (f > 0 && energy.values[f] > 10 * least) --f;
            contradicted_ = walls_[f].variable;
            return;
        }
    }

    LatentRoot root_;
    std::vector<Interval> limits_;  // at the radius `radius_`
    double df_;
    double radius_;
    std::vector<Wall> walls_;
    std::vector<Index> soft_;
    Vector inside_;
    Index contradicted_ = -1;
};

}  // namespace corvec::detail
