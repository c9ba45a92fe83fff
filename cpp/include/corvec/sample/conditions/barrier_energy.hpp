// A convex energy within walls, and its minimum by Newton's method with a logarithmic barrier (Boyd
// and Vandenberghe 2004, chapter 11).
//
// The energy is a sum over affine forms of a point, which come in this order:
//
//     each wall's slack s, with                    -w log s
//     each normal x, with                          x^2 / 2
//     one last coordinate r, with                  -a log r + b r^2 / 2 + c r
//     the rest v of each variable that has a
//     normal e of its own (a soft form), with      -log P(lower r < v + e < upper r)
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "corvec/correlation/conditioning/covariance.hpp"
#include "corvec/sample/conditions/truncated_normal.hpp"

namespace corvec::detail {

/// It holds the forms' values at one point, and their normals in coordinates about it.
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

}  // namespace corvec::detail
