// Normal or t variables confined to a box: exact draws, and its probability to a relative error.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "corvec/core/lazy.hpp"
#include "corvec/core/stream.hpp"
#include "corvec/margins/special/gamma_differences.hpp"
#include "corvec/sample/conditions/billiard_chain.hpp"
#include "corvec/sample/conditions/gibbs_chain.hpp"
#include "corvec/sample/conditions/minimax_tilt.hpp"

namespace corvec::detail {

/// The variables are N / r, for correlated normals N and, under the t copula, r^2 chi-squared.
///
/// The tilted bound is concave in r too, so its tangent at one r bounds it for all. That makes a
/// gamma distribution the proposal for r, at a rate that follows the box however far out it is.
///
/// Where too few proposals are accepted, a Markov chain takes over: Gibbs sweeps from the best
/// proposal, or for a nearly singular covariance, which would hold those in place, a BilliardChain.
class BoxSampler {
public:
    /// The first `limits.size()` variables are bounded. A `df` of 0 means that r is 1.
    /// `reach` is the Polytope's.
    BoxSampler(const Covariance& covariance, const std::vector<Interval>& limits, double df,
               double reach)
        : df_(df),
          reach_(reach),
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
        needs_billiard_ = !tilt_.converged || loose < std::ssize(limits) ||
                          (covariance_.own && !limits.empty() &&
                           covariance_.own->minCoeff() < square(least_gibbs_scale));
    }

    BoxSampler(const BoxSampler&) = delete;
    BoxSampler& operator=(const BoxSampler&) = delete;

    const SequentialNormals& sequence() const { return sequence_; }
    Index bounded() const { return std::ssize(limits_); }
    double df() const { return df_; }

    /// The place in the sequence of a variable whose limits the others leave no room for, or -1.
    Index contradicted() const {
        constexpr int tries = 16;
        if (!needs_billiard_) return -1;
        const Index firm = sequence_.count_from(least_firm_scale, bounded());
        // A draw well within the polytope's reach, whose sharp variables are well within their
        // limits, settles it quickly.
        Stream stream(0);
        Draw draw = blank();
        for (int k = 0; k < tries; ++k) {
            propose(stream, draw);
            bool inside = draw.log_weight > -infinity &&
                          draw.state.norm() * radius_ < reach_ / 2 * draw.radius;
            for (Index i = firm; inside && i < bounded(); ++i) {
                const double mean = sequence_.mean(i, draw.state, i);
                const double margin = least_firm_scale * (sequence_.scale(i) > 0 ? 1 : 1e-3);
                inside = mean - margin > limits_[i].lower * draw.radius &&
                         mean + margin < limits_[i].upper * draw.radius;
            }
            if (inside) return -1;
        }
        return polytope().contradicted();
    }

    struct Draw {
        Vector normals;  ///< N, in the sequence's order
        Vector state;
        double radius = 1;
        double log_weight = 0;  ///< the weights' mean is the box's probability
        std::optional<BilliardChain::State> walker{};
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

    /// False if no tilt was found, so that proposals are no guide.
    bool is_tilted() const { return tilt_.converged; }

    /// Whether exact draws come often enough to wait for.
    bool is_exact() const { return trial().acceptance >= least_acceptance; }

    /// Whether a few proposals carry all the weight, so that their mean would mislead, and a
    /// billiard can do better.
    bool needs_annealing() const {
        constexpr double least_effective_share = 0.04;
        return needs_billiard_ &&
               !(tilt_.converged && trial().effective_share >= least_effective_share);
    }

    const BilliardChain& billiard() const {
        return billiard_.get([&] { return BilliardChain(polytope()); });
    }

    /// Builds what the chain needs, so that the threads do not each build it.
    void prepare_chain() const {
        needs_billiard_ ? static_cast<void>(billiard()) : static_cast<void>(conditionals());
    }

    /// Fills the bounded variables, and tells whether exactly. Unless `patient`, it gives up on a
    /// low rate of acceptance, and turns to the chain.
    bool draw(Stream& stream, bool patient, Draw& out) const {
        Draw kept;  // one of the proposals, chosen by weight
        double log_total = -infinity;
        double rates = 0;
        for (Index tries = 1; tries < 1'000'000 && tilt_.converged; ++tries) {
            propose(stream, out);
            if (stream.uniform() < acceptance(out)) return true;
            rates += acceptance(out);
            if (!needs_billiard_) {
                log_total = std::max(log_total, out.log_weight) +
                            std::log1p(std::exp(-std::abs(log_total - out.log_weight)));
                if (tries == 1 || stream.uniform() < std::exp(out.log_weight - log_total))
                    kept = out;
            }
            if (tries % 64 > 0) continue;
            if (!patient && rates < least_acceptance * tries) break;
            checkpoint();
        }
        out = needs_billiard_ ? blank() : std::move(kept);
        move(stream, 32, out);
        return false;
    }

    /// Takes so many steps of the chain, from a draw.
    void move(Stream& stream, int steps, Draw& draw) const {
        if (needs_billiard_) {
            if (!draw.walker) {
                draw.walker = billiard().centre();
                steps = 32;
            }
            billiard().walk(stream, steps, *draw.walker);
            draw.radius = billiard().variables(stream, *draw.walker, draw.normals);
        } else {
            sweep(stream, steps, draw);
        }
        draw.state.setZero();
        for (Index i = 0; i < bounded() && sequence_.scale(i) > 0; ++i) {
            sequence_.advance(
                i, (draw.normals[i] - sequence_.mean(i, draw.state, i)) / sequence_.scale(i),
                draw.state);
        }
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

private:
    /// Below this rate of acceptance, exact draws cost too much.
    static constexpr double least_acceptance = 1e-3;
    /// A variable of a smaller scale, given those before it, is as good as fixed by them.
    static constexpr double least_firm_scale = 1e-3;
    /// With a smaller one, 32 sweeps do not cross the box.
    static constexpr double least_gibbs_scale = 0.05;

    /// What a few proposals show of all.
    struct Trial {
        double acceptance;
        double effective_share;
    };

    const Trial& trial() const {
        return trial_.get([&] {
            constexpr Index tries = 256;
            Stream stream(0);
            Draw draw = blank();
            const Vector rates = vector_of(tries, [&](Index /*i*/) {
                propose(stream, draw);
                checkpoint();
                return acceptance(draw);
            });
            const double squares = rates.squaredNorm();
            return Trial{rates.sum() / tries,
                         squares > 0 ? square(rates.sum()) / (tries * squares) : 0};
        });
    }

    LatentRoot root() const {
        if (!covariance_.own) return {sequence_.loadings(bounded()), Vector::Zero(bounded())};
        const Vector& own = *covariance_.own;
        return {covariance_.entries,
                vector_of(bounded(), [&](Index i) { return std::sqrt(own[i]); })};
    }

    const Polytope& polytope() const {
        return polytope_.get([&] { return Polytope(root(), limits_, df_, radius_, reach_); });
    }

    const FullConditionals& conditionals() const {
        return conditionals_.get([&] { return FullConditionals(covariance_); });
    }

    /// Redraws each bounded variable, and then r, given the rest.
    void sweep(Stream& stream, int sweeps, Draw& draw) const {
        const FullConditionals& given = conditionals();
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
    }

    static std::vector<Interval> stretched(std::vector<Interval> limits, double radius) {
        for (Interval& one : limits) one = {one.lower * radius, one.upper * radius};
        return limits;
    }

    /// Tilts the sequence's first `count` variables, from that radius on.
    void tilt_first(Index count, double radius) {
        std::vector<Index> first(count);
        std::iota(first.begin(), first.end(), 0);
        const Covariance part = count < bounded() ? covariance_.part(first) : Covariance{};
        TiltSolver solver(sequence_, count < bounded() ? part : covariance_, limits_);
        tilt_ = solver.solve(radius_ = radius);
        if (df_ > 0) find_radius(solver);
        tilt_.converged &= std::isfinite(tilt_.log_bound + tilt_.shifts.sum() + rate_);
    }

    /// Any tangent is a bound. The best is at the mean of the gamma distribution that it gives.
    void find_radius(TiltSolver& solver) {
        Interval radii{0, infinity};
        Interval excesses{};
        for (int iteration = 0; iteration < 60 && tilt_.converged; ++iteration) {
            rate_ = radius_ - tilt_.slope;
            const double excess = rate_ * radius_ - df_;
            if (std::abs(excess) < 0.3 * std::sqrt(df_)) return;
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

    double df_;
    double reach_;
    double radius_;
    double rate_ = 1;
    SequentialNormals sequence_;
    std::vector<Interval> limits_;  // in the sequence's order, like the next
    Covariance covariance_;
    Tilt tilt_;
    bool needs_billiard_ = false;
    Lazy<Trial> trial_;
    Lazy<FullConditionals> conditionals_;
    Lazy<Polytope> polytope_;
    Lazy<BilliardChain> billiard_;
};

}  // namespace corvec::detail
