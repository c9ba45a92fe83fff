// Normal or t variables confined to a box, and weighted proposals for them (Botev and L'Ecuyer
// 2015).
//
// The variables are N / r, for correlated normals N and, under the t copula, r^2 chi-squared. A
// proposal draws r, and then each N within its limits given those before it, shifted by the tilt of
// minimax_tilt.hpp. Its weight is the true density over the proposal's, so the weights' mean is the
// box's probability.
//
// The tilt's bound on the weights is concave in r too, so its tangent at one r bounds it for all.
// That makes a gamma distribution the proposal for r, at a rate that follows the box however far
// out it is.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "corvec/core/stream.hpp"
#include "corvec/correlation/conditioning/latent_covariance.hpp"
#include "corvec/margins/special/gamma_differences.hpp"
#include "corvec/sample/conditions/minimax_tilt.hpp"

namespace corvec::detail {

class TiltedBox {
public:
    /// The first `limits.size()` variables are bounded. A `df` of 0 means that r is 1.
    TiltedBox(const Covariance& covariance, const std::vector<Interval>& limits, double df)
        : df_(df),
          radius_(first_radius(covariance, limits, df)),
          sequence_(covariance, stretched(limits, radius_)) {
        std::vector<Index> bounded(limits.size());
        for (Index i = 0; i < std::ssize(limits); ++i)
            limits_.push_back(limits[bounded[i] = sequence_.variable(i)]);
        covariance_ = covariance.part(bounded);
        // Any shifts are valid, so the variables that the solver cannot cope with go without.
        const Index loose = sequence_.count_from(least_gibbs_scale, std::ssize(limits));
        const Index firm = sequence_.count_from(least_firm_scale, std::ssize(limits));
        const double first = radius_;
        tilt_first(firm, first);
        if (!tilt_.converged && loose < firm) tilt_first(loose, first);
        if (!tilt_.converged) {
            tilt_ = {};
            radius_ = first;
            rate_ = df / first;
        }
    }

    const SequentialNormals& sequence() const { return sequence_; }
    Index bounded() const { return std::ssize(limits_); }
    double df() const { return df_; }

    /// False if no tilt was found, so that proposals are no guide.
    bool is_tilted() const { return tilt_.converged; }

    struct Draw {
        Vector normals;  ///< N, in the sequence's order
        Vector state;
        double radius = 1;
        double log_weight = 0;  ///< the weights' mean is the box's probability
        Vector walker{};        ///< where a billiard chain is, once one has started
    };

    Draw blank() const { return {Vector(sequence_.size()), sequence_.start()}; }

    /// Fills the bounded variables, from a uniform for each and a gamma variate of shape df.
    template <class Uniform>
    void propose(double gamma, const Uniform& uniform, Draw& draw) const {
        const double r = draw.radius = df_ > 0 ? gamma / rate_ : 1;
        draw.log_weight = radial_weight(r);
        draw.state.setZero();
        for (Index i = 0; i < bounded(); ++i) {
            const double mean = sequence_.mean(i, draw.state, i);
            const double sd = sequence_.scale(i);
            if (sd == 0) {
                draw.normals[i] = mean;
                if (mean < limits_[i].lower * r || mean > limits_[i].upper * r)
                    draw.log_weight = -infinity;
                continue;
            }
            const double shift = i < tilt_.shifts.size() ? tilt_.shifts[i] : 0;
            const TruncatedNormal one((limits_[i].lower * r - mean) / sd - shift,
                                      (limits_[i].upper * r - mean) / sd - shift);
            const double normal = shift + one.quantile(uniform(i));
            draw.log_weight += one.log_mass() + shift * (shift / 2 - normal);
            draw.normals[i] = mean + sd * normal;
            sequence_.advance(i, normal, draw.state);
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

    /// Fills the variables that have no limits. Each leaves out up to `spurious` of its variance.
    void complete(Stream& stream, Draw& draw, double spurious = 0) const {
        for (Index i = bounded(); i < sequence_.size(); ++i) {
            const double sd = sequence_.scale(i);
            const double normal =
                square(sd) > spurious ? stream.normal() * std::sqrt(1 - spurious / square(sd)) : 0;
            draw.normals[i] = sequence_.mean(i, draw.state, i) + sd * normal;
            sequence_.advance(i, normal, draw.state);
        }
    }

    /// The likeliest r if only the furthest limit held.
    static double first_radius(const Covariance& covariance, const std::vector<Interval>& limits,
                               double df) {
        if (df == 0) return 1;
        double furthest = 0;
        for (Index i = 0; i < std::ssize(limits); ++i)
            furthest =
                std::max(furthest, std::abs(std::clamp(0.0, limits[i].lower, limits[i].upper)) /
                                       std::sqrt(std::max(covariance.variance(i), least_variance)));
        return std::sqrt(df) / std::hypot(1.0, furthest);
    }

protected:
    /// A variable of a smaller scale, given those before it, is as good as fixed by them.
    static constexpr double least_firm_scale = 1e-3;
    /// With a smaller one, a chain's Gibbs sweeps do not cross the box.
    static constexpr double least_gibbs_scale = 0.05;

    double df_;
    double radius_;  // a likely r
    SequentialNormals sequence_;
    std::vector<Interval> limits_;  // in the sequence's order, like the next
    Covariance covariance_;

private:
    static std::vector<Interval> stretched(std::vector<Interval> limits, double radius) {
        for (Interval& one : limits) one = {one.lower * radius, one.upper * radius};
        return limits;
    }

    /// Tilts the sequence's first `count` variables, from that radius on.
    void tilt_first(Index count, double radius) {
        const Covariance part =
            count < bounded() ? covariance_.part(first_indices(count)) : Covariance{};
        TiltSolver solver(sequence_, count < bounded() ? part : covariance_, limits_);
        tilt_ = solver.solve(radius_ = radius);
        if (df_ > 0) find_radius(solver);
        tilt_.converged &= std::isfinite(tilt_.log_bound + tilt_.shifts.sum() + rate_);
    }

    /// Any tangent is a bound. The best is at the mean of the gamma distribution that it gives.
    void find_radius(TiltSolver& solver) {
        constexpr double close_enough = 0.3;  // in standard deviations of the gamma variate
        Interval radii{0, infinity};
        Interval excesses{};
        for (int iteration = 0; iteration < 60 && tilt_.converged; ++iteration) {
            rate_ = radius_ - tilt_.slope;
            const double excess = rate_ * radius_ - df_;
            if (std::abs(excess) < close_enough * std::sqrt(df_)) return;
            (excess > 0 ? radii.upper : radii.lower) = radius_;
            (excess > 0 ? excesses.upper : excesses.lower) = excess;
            if (radii.lower > 0 && radii.upper < infinity) {
                const double share =
                    std::clamp(excesses.lower / (excesses.lower - excesses.upper), 0.1, 0.9);
                radius_ = radii.upper *
                          std::sqrt(std::lerp(square(radii.lower / radii.upper), 1.0, share));
            } else {
                radius_ *= std::sqrt(std::clamp(df_ / std::max(excess + df_, 0.0), 0.1, 4.0));
            }
            tilt_ = solver.solve(radius_);
        }
        tilt_.converged = false;
    }

    /// The log of the chi density over the gamma one.
    double radial_weight(double r) const {
        if (df_ == 0) return 0;
        return r * (rate_ - r / 2) + log_gamma_difference(df_ / 2, df_ / 2) -
               df_ * std::log(rate_) - (df_ / 2 - 1) * std::numbers::ln2;
    }

    double rate_ = 1;  // of the gamma distribution that proposes r
    Tilt tilt_;
};

}  // namespace corvec::detail
