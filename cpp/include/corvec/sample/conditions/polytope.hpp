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
#include "corvec/correlation/conditioning/covariance.hpp"
#include "corvec/sample/conditions/truncated_normal.hpp"

namespace corvec::detail {

/// Variable i is loadings(., i)'x, plus a normal of its own times own_scales[i]. That normal is
/// integrated out, so that a factor model has only as many dimensions as factors.
struct LatentRoot {
    Matrix loadings;
    Vector own_scales;
};

/// A convex energy, as a sum over affine forms of a point. It holds the forms' values at one point,
/// and their normals in coordinates about it.
///
/// The forms come in this order: the walls' slacks s, with the barrier -w log s; the normals x,
/// with x^2 / 2; one last coordinate r, with -a log r + b r^2 / 2 + c r; and for each variable with
/// a normal of its own the rest of it, v, with -log P(lower r < v + normal < upper r).
struct BarrierEnergy {
    Matrix normals;  ///< a column for each form
    Vector values;
    Vector barrier;  ///< w
    Index normal_count = 0;
    double last_log = 0, last_square = 0, last_linear = 0;  ///< a, b and c
    std::vector<Interval> soft_limits;
    std::vector<Index> fenced;  ///< the soft form that each of the first walls stands behind
    double log_volume = 0;      ///< of a unit cube of the coordinates

    Index dimension() const { return normals.rows(); }
    Index walls() const { return barrier.size(); }
    Index last() const { return walls() + normal_count; }

    /// The energy without its barrier, where the forms are `at`, and its derivatives by each form.
    double smooth(const Vector& at, Vector& slopes, Vector* curvatures = nullptr) const {
        const double r = at[last()];
        double energy = r * (last_square * r / 2 + last_linear);
        if (last_log > 0) energy -= last_log * std::log(r);
        double pull = last_log;  // towards a larger r, times r
        for (Index f = walls(); f < last(); ++f) energy += square(slopes[f] = at[f]) / 2;
        for (Index k = 0, f = last() + 1; f < at.size(); ++k, ++f) {
            const Interval ends{soft_limits[k].lower * r, soft_limits[k].upper * r};
            const TruncatedNormal own(ends.lower - at[f], ends.upper - at[f]);
            const double log_mass = own.log_mass();
            energy -= log_mass;
            slopes[f] = -own.mean();
            if (curvatures != nullptr) (*curvatures)[f] = std::max(1 - own.variance(), 0.0);
            // One end is at 0, and the other moves out with r.
            const double end = ends.lower + ends.upper;
            if (std::isfinite(end))
                pull += std::abs(end) * std::exp(normal_log_density(end - at[f]) - log_mass);
        }
        slopes[last()] = last_square * r + last_linear - (pull > 0 ? pull / r : 0);
        if (curvatures != nullptr) {
            for (Index f = walls(); f < last(); ++f) (*curvatures)[f] = 1;
            (*curvatures)[last()] = last_square + (pull > 0 ? pull / (r * r) : 0);
        }
        return energy;
    }

    /// Newton's method. Each step takes coordinates in which the Hessian is the identity, so that
    /// no single one is ill-conditioned. It ends at the least energy, or as soon as `is_done`.
    template <class Done>
    void centre(const Done& is_done) {
        constexpr int most_steps = 500;
        for (int step = 0; !is_done() && newton_step(); ++step) {
            if (step == most_steps || !std::isfinite(log_volume + values.sum()))
                throw NumericalError("the condition is too extreme to sample");
            checkpoint();
        }
    }

    /// Divides the own standard deviation of soft form k by `factor`.
    void steepen(Index k, double factor) {
        scale(View(normals).col(last() + 1 + k), factor);
        values[last() + 1 + k] *= factor;
        soft_limits[k] = {soft_limits[k].lower * factor, soft_limits[k].upper * factor};
    }

    /// Adds a wall some way outside each limit of those soft forms, where no mass is left. A steep
    /// rise of the energy would end every trajectory that met it, and a wall turns it back instead.
    /// The point must be that of the least energy.
    void fence(const std::vector<Index>& soft) {
        // In own standard deviations, past the limit or past this point if that is further out.
        constexpr double clearance = 5;
        struct Fence {
            Index form;
            double sign, limit;
        };
        std::vector<Fence> fences;
        for (const Index k : soft) {
            const auto [lower, upper] = soft_limits[k];
            if (lower > -infinity) fences.push_back({last() + 1 + k, 1, lower});
            if (upper < infinity) fences.push_back({last() + 1 + k, -1, upper});
        }
        const Index added = std::ssize(fences);
        normals = matrix_of(dimension(), added + values.size(), [&](Index i, Index f) {
            if (f >= added) return normals(i, f - added);
            const auto [form, sign, limit] = fences[f];
            return sign * (normals(i, form) - limit * normals(i, last()));
        });
        values = vector_of(added + values.size(), [&](Index f) {
            if (f >= added) return values[f - added];
            const auto [form, sign, limit] = fences[f];
            return clearance + std::max(sign * (values[form] - limit * values[last()]), 0.0);
        });
        barrier = Vector::Ones(added + walls());
        for (const Fence& one : fences) fenced.push_back(added + one.form);
    }

    /// Makes each wall's weight its leverage, plus `least`. A fence takes its soft form's too, or
    /// the centre would sink into a corner that is far sharper than the density.
    void weigh_walls(double least) {
        Vector slopes(values.size());
        Vector curvatures(values.size());
        derivatives(values, slopes, &curvatures);
        const auto leverage = [&](Index f) {
            return curvatures[f] * square(blas::norm(View(normals).col(f)));
        };
        for (Index f = 0; f < walls(); ++f)
            barrier[f] = leverage(f) + (f < std::ssize(fenced) ? leverage(fenced[f]) : 0) + least;
    }

    /// Each form's change along a direction.
    Vector changes(const Vector& direction, Index count) const {
        return vector_of(count,
                         [&](Index f) { return blas::dot(View(normals).col(f), direction); });
    }

private:
    void derivatives(const Vector& at, Vector& slopes, Vector* curvatures = nullptr) const {
        smooth(at, slopes, curvatures);
        for (Index f = 0; f < walls(); ++f) {
            slopes[f] = -barrier[f] / at[f];
            if (curvatures != nullptr) (*curvatures)[f] = -slopes[f] / at[f];
        }
    }

    /// False, and no move, if the point is near enough to the centre.
    bool newton_step() {
        constexpr double near_enough = 0.3;  // in standard deviations
        constexpr double ridge = 1e-12;      // keeps the Hessian definite against rounding
        constexpr double most_rescaling = 100;
        Vector slopes(values.size());
        Vector curvatures(values.size());
        derivatives(values, slopes, &curvatures);
        Matrix root = serial_product(
            matrix_of(dimension(), values.size(),
                      [&](Index i, Index f) { return normals(i, f) * curvatures[f]; }),
            transposed(normals));
        for (Index i = 0; i < dimension(); ++i) root(i, i) *= 1 + ridge;
        eliminate(root);
        normals = serial_product(lower_inverse(root), normals);
        bool was_round = true;
        for (Index i = 0; i < dimension(); ++i) {
            log_volume -= std::log(root(i, i));
            was_round &= root(i, i) < most_rescaling && root(i, i) * most_rescaling > 1;
        }
        Vector step = Vector::Zero(dimension());
        blas::add_product(normals, slopes.data(), -1, step);
        if (step.norm() < near_enough) return !was_round;
        descend(changes(step, values.size()), step.squaredNorm(), slopes);
        return true;
    }

    /// Goes along a line, on which the energy starts with that fall, until the fall is a tenth of
    /// it.
    void descend(const Vector& change, double fall, Vector& slopes) {
        Interval bracket{0, infinity};
        for (Index f = 0; f < walls(); ++f) {
            if (change[f] < 0) bracket.upper = std::min(bracket.upper, -values[f] / change[f]);
        }
        const auto moved = [&](double by) {
            return vector_of(values.size(), [&](Index f) { return values[f] + by * change[f]; });
        };
        double length = std::min(1.0, 0.9 * bracket.upper);
        for (int tries = 0; tries < 30; ++tries) {
            derivatives(moved(length), slopes);
            const double slope = slopes.dot(change);
            (slope < 0 || std::abs(slope) < fall / 10 ? bracket.lower : bracket.upper) = length;
            if (std::abs(slope) < fall / 10) break;
            length = std::min(4 * length, (bracket.lower + bracket.upper) / 2);
        }
        values = moved(bracket.lower);
    }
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
    template <class Uniform>
    double variables(const BarrierEnergy& energy, const Vector& at, const Uniform& uniform,
                     Vector& y) const {
        const double r = at[energy.last()];
        const auto x = View(at).middleRows(energy.walls(), normal_count());
        for (Index i = 0; i < std::ssize(limits_); ++i) {
            y[i] = blas::dot(View(root_.loadings).col(i), x);
            const double sd = root_.own_scales[i];
            if (sd == 0) continue;
            y[i] += sd * TruncatedNormal((limits_[i].lower * r - y[i]) / sd,
                                         (limits_[i].upper * r - y[i]) / sd)
                             .quantile(uniform());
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
