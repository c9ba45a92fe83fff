// Normal or t variables confined to a box: exact draws, and its probability to a relative error.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>
#include <vector>

#include "corvec/core/lazy.hpp"
#include "corvec/core/stream.hpp"
#include "corvec/margins/gamma_differences.hpp"
#include "corvec/sample/gibbs.hpp"
#include "corvec/sample/tilt.hpp"

namespace corvec::detail {

/// The variables are N / r, for correlated normals N and, under the t copula, r^2 chi-squared.
///
/// The tilted bound is concave in r too, so its tangent at one r bounds it for all. That makes a
/// gamma distribution the proposal for r, at a rate that follows the box however far out it is.
class Box {
public:
    /// The first `limits.size()` variables are bounded. A `df` of 0 means that r is 1.
    Box(const Covariance& covariance, const std::vector<Interval>& limits, double df)
        : df_(df),
          radius_(first_radius(covariance, limits, df)),
          cascade_(covariance, stretched(limits, radius_)) {
        std::vector<Index> bounded(limits.size());
        for (Index i = 0; i < std::ssize(limits); ++i)
            limits_.push_back(limits[bounded[i] = cascade_.variable(i)]);
        covariance_ = covariance.part(bounded);
        TiltSolver solver(cascade_, covariance_, limits_);
        tilt_ = solver.solve(radius_);
        if (df > 0) find_radius(solver);
        if (!std::isfinite(tilt_.log_bound + tilt_.shifts.sum() + rate_))
            throw NumericalError("the condition is too extreme to sample");
    }

    Box(const Box&) = delete;
    Box& operator=(const Box&) = delete;

    const Cascade& cascade() const { return cascade_; }
    Index bounded() const { return std::ssize(limits_); }
    double df() const { return df_; }

    /// The place in the cascade of a variable that the others fix outside its limits, or -1.
    Index contradicted() const {
        Index fixed = 0;
        while (fixed < bounded() && square(cascade_.scale(fixed)) >= 10 * least_variance) ++fixed;
        if (fixed == bounded()) return -1;
        // Its scale is so small that missing its limits at all leaves a draw next to no weight.
        Stream stream(0);
        Draw draw = blank();
        for (int tries = 0; tries < 256; ++tries) {
            propose(stream, draw);
            if (draw.log_weight > -1e4 - 10.0 * bounded()) return -1;
        }
        return fixed;
    }

    struct Draw {
        Vector normals;  ///< N, in the cascade's order
        Vector state;
        double radius = 1;
        double log_weight = 0;  ///< the weights' mean is the box's probability
    };

    Draw blank() const { return {Vector(cascade_.size()), cascade_.start()}; }

    /// Fills the bounded variables, from a uniform for each and a gamma variate of shape df.
    template <class Uniform>
    void propose(double gamma, const Uniform& uniform, Draw& draw) const {
        const double r = draw.radius = df_ > 0 ? gamma / rate_ : 1;
        draw.log_weight = radial_weight(r);
        draw.state.setZero();
        for (Index i = 0; i < bounded(); ++i) {
            const double mean = cascade_.mean(i, draw.state, i);
            const double sd = cascade_.scale(i);
            const double shift = tilt_.shifts[i];
            const TruncatedNormal one((limits_[i].lower * r - mean) / sd - shift,
                                      (limits_[i].upper * r - mean) / sd - shift);
            const double normal = shift + one.quantile(uniform(i));
            draw.log_weight += one.log_mass() + shift * (shift / 2 - normal);
            draw.normals[i] = mean + sd * normal;
            cascade_.advance(i, normal, draw.state);
        }
    }

    void propose(Stream& stream, Draw& draw) const {
        propose(
            df_ > 0 ? draw_gamma(df_, stream) : 0, [&](Index /*i*/) { return stream.uniform(); },
            draw);
    }

    /// The chance that a proposal is accepted as an exact draw; 0 if the bound is not to be
    /// trusted.
    double acceptance(const Draw& draw) const {
        return tilt_.converged
                   ? std::exp(draw.log_weight - tilt_.log_bound - radial_weight(radius_))
                   : 0;
    }

    /// Below this rate of acceptance, exact draws cost too much.
    static constexpr double least_acceptance = 1e-3;

    /// Fills the bounded variables, and tells whether exactly. Unless `patient`, it gives up on a
    /// low rate of acceptance: then it resamples its proposals by weight, and moves on by Gibbs
    /// sweeps.
    bool draw(Stream& stream, bool patient, Draw& out) const {
        Draw kept;
        double log_total = -infinity;
        double rates = 0;
        for (Index tries = 1; tries < 1'000'000; ++tries) {
            propose(stream, out);
            if (stream.uniform() < acceptance(out)) return true;
            rates += acceptance(out);
            log_total = std::max(log_total, out.log_weight) +
                        std::log1p(std::exp(-std::abs(log_total - out.log_weight)));
            if (tries == 1 || stream.uniform() < std::exp(out.log_weight - log_total)) kept = out;
            if (tries % 64 > 0) continue;
            if (!patient && rates < least_acceptance * tries) break;
            checkpoint();
        }
        out = std::move(kept);
        sweep(stream, 32, out);
        return false;
    }

    /// Redraws each bounded variable, and then r, given the rest.
    void sweep(Stream& stream, int sweeps, Draw& draw) const {
        const FullConditionals& given =
            conditionals_.get([&] { return FullConditionals(covariance_); });
        Vector& y = draw.normals;
        Vector state = given.state_of(y);
        for (; sweeps > 0; --sweeps) {
            for (Index i = 0; i < bounded(); ++i) {
                const double sd = 1 / std::sqrt(given.precision(i));
                const double mean = y[i] - given.pull(i, y[i], state) * square(sd);
                const TruncatedNormal one((limits_[i].lower * draw.radius - mean) / sd,
                                          (limits_[i].upper * draw.radius - mean) / sd);
                const double before =
                    std::exchange(y[i], mean + sd * one.quantile(stream.uniform()));
                given.move(i, y[i] - before, state);
            }
            if (df_ == 0) continue;
            const double squares = square(draw.radius) + sum_of(bounded(), [&](Index i) {
                                       return y[i] * given.pull(i, y[i], state);
                                   });
            const double growth =
                std::sqrt(2 * draw_gamma((df_ + bounded()) / 2, stream) / squares);
            draw.radius *= growth;
            state *= growth;
            scale(View(y).middleRows(0, bounded()), growth);
        }
        draw.state.setZero();
        for (Index i = 0; i < bounded(); ++i)
            cascade_.advance(i, (y[i] - cascade_.mean(i, draw.state, i)) / cascade_.scale(i),
                             draw.state);
    }

    /// Fills the variables that have no limits.
    void complete(Stream& stream, Draw& draw) const {
        for (Index i = bounded(); i < cascade_.size(); ++i) {
            const double normal = stream.normal();
            draw.normals[i] = cascade_.mean(i, draw.state, i) + cascade_.scale(i) * normal;
            cascade_.advance(i, normal, draw.state);
        }
    }

private:
    static std::vector<Interval> stretched(std::vector<Interval> limits, double radius) {
        for (Interval& one : limits) one = {one.lower * radius, one.upper * radius};
        return limits;
    }

    /// The likeliest r if only the furthest limit held.
    static double first_radius(const Covariance& covariance, const std::vector<Interval>& limits,
                               double df) {
        double furthest = 0;
        for (Index i = 0; i < std::ssize(limits); ++i)
            furthest =
                std::max(furthest, std::abs(std::clamp(0.0, limits[i].lower, limits[i].upper)) /
                                       std::sqrt(std::max(covariance.variance(i), least_variance)));
        return df > 0 ? std::sqrt(df) / std::hypot(1.0, furthest) : 1;
    }

    /// Any tangent is a bound. The best is at the mean of the gamma distribution that it gives.
    void find_radius(TiltSolver& solver) {
        Interval radii{0, infinity};
        Interval excesses{};
        for (int iteration = 0; iteration < 60; ++iteration) {
            rate_ = radius_ - tilt_.slope;
            const double excess = rate_ * radius_ - df_;
            if (std::abs(excess) < 0.3 * std::sqrt(df_)) return;
            (excess > 0 ? radii.upper : radii.lower) = radius_;
            (excess > 0 ? excesses.upper : excesses.lower) = excess;
            if (radii.lower > 0 && radii.upper < infinity) {
                const double share =
                    std::clamp(excesses.lower / (excesses.lower - excesses.upper), 0.1, 0.9);
                radius_ = std::sqrt(std::lerp(square(radii.lower), square(radii.upper), share));
            } else {
                radius_ *= std::sqrt(std::clamp(df_ / std::max(excess + df_, 0.0), 0.1, 4.0));
            }
            tilt_ = solver.solve(radius_);
        }
        rate_ = df_ / radius_;
        tilt_.converged = false;
    }

    /// The log of the chi density over the gamma one.
    double radial_weight(double r) const {
        if (df_ == 0) return 0;
        return r * (rate_ - r / 2) + log_gamma_difference(df_ / 2, df_ / 2) -
               df_ * std::log(rate_) - (df_ / 2 - 1) * std::numbers::ln2;
    }

    double df_;
    double radius_;
    double rate_ = 1;
    Cascade cascade_;
    std::vector<Interval> limits_;  // in the cascade's order, like the next
    Covariance covariance_;
    Tilt tilt_;
    Lazy<FullConditionals> conditionals_;
};

}  // namespace corvec::detail
