// Draws from a box of normal or t variables.
//
// A proposal of tilted_box.hpp that is accepted with the chance weight / bound is an exact draw.
// Where too few are accepted, a Markov chain takes over: Gibbs sweeps from one of the proposals, or
// for a nearly singular covariance, which would hold those in place, a billiard chain.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "corvec/core/lazy.hpp"
#include "corvec/sample/conditions/billiard_chain.hpp"
#include "corvec/sample/conditions/gibbs_chain.hpp"
#include "corvec/sample/conditions/tilted_box.hpp"

namespace corvec::detail {

class BoxSampler : public TiltedBox {
public:
    /// `reach` is the Polytope's.
    BoxSampler(const Covariance& covariance, const std::vector<Interval>& limits, double df,
               double reach)
        : TiltedBox(covariance, limits, df),
          reach_(reach),
          needs_billiard_(!is_tilted() ||
                          sequence_.count_from(least_gibbs_scale, bounded()) < bounded() ||
                          (covariance_.own && !limits.empty() &&
                           covariance_.own->minCoeff() < square(least_gibbs_scale))) {}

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

    /// Whether exact draws come often enough to wait for.
    bool is_exact() const { return trial().acceptance >= least_acceptance; }

    /// Whether a few proposals carry all the weight, so that their mean would mislead, and a
    /// billiard can do better.
    bool needs_annealing() const {
        constexpr double least_effective_share = 0.04;
        return needs_billiard_ &&
               !(is_tilted() && trial().effective_share >= least_effective_share);
    }

    const BilliardChain& billiard() const {
        return billiard_.get([&] { return BilliardChain(polytope()); });
    }

    /// Builds what the chain needs, so that the threads do not each build it.
    void prepare_chain() const {
        needs_billiard_ ? static_cast<void>(billiard()) : static_cast<void>(gibbs());
    }

    /// Fills the bounded variables, and tells whether exactly. Unless `patient`, it gives up on a
    /// low rate of acceptance, and turns to the chain.
    bool draw(Stream& stream, bool patient, Draw& out) const {
        Draw kept;  // one of the proposals, chosen by weight
        double log_total = -infinity;
        double rates = 0;
        for (Index tries = 1; tries < most_tries && is_tilted(); ++tries) {
            propose(stream, out);
            if (stream.uniform() < acceptance(out)) return true;
            rates += acceptance(out);
            if (!needs_billiard_) {
                log_total = std::max(log_total, out.log_weight) +
                            std::log1p(std::exp(-std::abs(log_total - out.log_weight)));
                if (tries == 1 || stream.uniform() < std::exp(out.log_weight - log_total))
                    kept = out;
            }
            if (tries % tries_per_verdict > 0) continue;
            if (!patient && rates < least_acceptance * tries) break;
            checkpoint();
        }
        out = needs_billiard_ ? blank() : std::move(kept);
        move(stream, chain_steps, out);
        return false;
    }

    /// Takes so many steps of the chain, from a draw.
    void move(Stream& stream, int steps, Draw& draw) const {
        if (needs_billiard_) {
            const bool is_new = draw.walker.size() == 0;
            draw.radius =
                billiard().walk(stream, is_new ? chain_steps : steps, draw.walker, draw.normals);
        } else {
            gibbs().sweep(stream, steps, draw.normals, draw.radius);
        }
        draw.state.setZero();
        for (Index i = 0; i < bounded() && sequence_.scale(i) > 0; ++i) {
            sequence_.advance(
                i, (draw.normals[i] - sequence_.mean(i, draw.state, i)) / sequence_.scale(i),
                draw.state);
        }
    }

private:
    /// Below this rate of acceptance, exact draws cost too much.
    static constexpr double least_acceptance = 1e-3;
    /// An impatient draw judges that rate after so many tries, and a patient one gives up at last.
    static constexpr Index tries_per_verdict = 64;
    static constexpr Index most_tries = 1'000'000;
    /// The steps after which a chain has all but forgotten its start.
    static constexpr int chain_steps = 32;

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

    const GibbsChain& gibbs() const {
        return gibbs_.get([&] { return GibbsChain(covariance_, limits_, df_); });
    }

    double reach_;
    bool needs_billiard_;
    Lazy<Trial> trial_;
    Lazy<GibbsChain> gibbs_;
    Lazy<Polytope> polytope_;
    Lazy<BilliardChain> billiard_;
};

}  // namespace corvec::detail
