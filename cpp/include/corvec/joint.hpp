// The stages in order: match, repair, factorise, sample.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

#include "corvec/core/lazy.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/match/match.hpp"
#include "corvec/match/report.hpp"
#include "corvec/repair/nearest.hpp"
#include "corvec/sample/dense_factor.hpp"
#include "corvec/sample/sampler.hpp"

namespace corvec {

struct JointOptions {
    Repair repair = Repair::nearest;
    /// Throw if any correlation ends more than `approximation_limit` from its target.
    bool strict = false;
};

namespace detail {

/// The latent matrix that is sampled, and how it came to be.
struct Latent {
    Matrix matrix;
    std::shared_ptr<const LatentFactor> factor;
    Index out_of_bounds = 0;
    bool repaired = false;
};

/// Moves each latent 1 or -1 as far in as its pair allows at no cost. True if any moved.
inline bool relax_extremes(const Matcher& matcher, Matrix& latent) {
    std::atomic<bool> moved{false};
    for_each_pair(latent.rows(), "matching", [&](Index i, Index j, int /*worker*/) {
        if (std::abs(latent(i, j)) < 1) return;
        latent(i, j) = latent(j, i) = matcher.pair(i, j).relaxed(latent(i, j));
        if (std::abs(latent(i, j)) < 1) moved = true;
    });
    return moved;
}

inline Latent dense_latent(const Matcher& matcher, const ConstMatrixRef& target, Repair repair) {
    Latent latent;
    std::tie(latent.matrix, latent.out_of_bounds) = matcher.match(target);
    latent.factor = factorise(latent.matrix);
    if (!latent.factor && relax_extremes(matcher, latent.matrix))
        latent.factor = factorise(latent.matrix);
    if (latent.factor) return latent;
    require(repair != Repair::none,
            "corr is not positive semidefinite once matched to the margins, so its pairs cannot "
            "all be met at once; allow repair 'nearest' to come as near as possible");
    RepairedLatent repaired = repair_latent(std::move(latent.matrix), repair);
    latent.matrix = std::move(repaired.matrix);
    latent.repaired = true;
    latent.factor = repaired.root.size() > 0
                        ? std::make_shared<const LowRankFactor>(canonical_root(repaired.root))
                        : factorise(latent.matrix);
    if (!latent.factor) throw NumericalError("the repaired matrix could not be factorised");
    return latent;
}

inline void require_dense_room(Index d) {
    // The target, the latent matrix and its factor.
    require_memory(3 * 8 * square(static_cast<double>(d)),
                   concat("a dense model of ", d, " variables"),
                   "use a structured correlation, or Joint.fit with rank=");
}

/// A checked matrix made exactly symmetric, with a unit diagonal and entries in [-1, 1].
inline Matrix tidied(const ConstMatrixRef& r) {
    return matrix_of_pairs(r.rows(), "",
                           [&](Index i, Index j) { return std::clamp(r(i, j), -1.0, 1.0); });
}

}  // namespace detail

/// A random vector with given margins and correlations, joined by a Gaussian copula.
///
/// X_j = F_j^-1(Phi(Z_j)), where the correlation matrix of the normal Z is chosen so that X has the
/// target in the given measure, or comes as near to it as it can. `report` says how near.
///
///     const corvec::Joint joint({corvec::Gamma(4.5), corvec::Poisson(0.3)}, target,
///     Method::spearman); const corvec::RowMatrix draws = joint.sample(10'000, 1);
///
/// A Joint is immutable: copies share their state, and any number of threads may use one.
class Joint {
public:
    Joint(Margins margins, const ConstMatrixRef& corr, Method method,
          const JointOptions& options = {}) {
        detail::require_dense_room(std::ssize(margins));
        auto matcher = std::make_unique<const detail::Matcher>(std::move(margins), method);
        matcher->check_target(corr, "corr");
        detail::Latent latent = detail::dense_latent(*matcher, corr, options.repair);
        state_ = std::make_shared<const State>(std::move(matcher), detail::tidied(corr),
                                               std::move(latent));
        if (options.strict && may_miss() && report().max_error > approximation_limit) {
            const PairError& worst = report().worst.front();
            throw InvalidArgument(detail::concat(
                "columns ", worst.row, " and ", worst.column, " get ", worst.achieved,
                " for a target of ", worst.target,
                worst.cause == Cause::repair ? ", because the pairs cannot all be met at once"
                                             : ", which their margins do not allow"));
        }
    }

    /// Puts a stored model together again, without matching or repair.
    Joint(Margins margins, Matrix target, Method method, detail::Latent latent)
        : state_(std::make_shared<const State>(
              std::make_unique<const detail::Matcher>(std::move(margins), method),
              std::move(target), std::move(latent))) {}

    Index dimension() const { return state_->sampler.dimension(); }
    const Margins& margins() const { return state_->sampler.margins(); }
    Method method() const { return state_->matcher->method(); }
    const Matrix& target() const { return state_->target; }
    const Matrix& latent() const { return state_->latent.matrix; }

    /// The correlations that draws have in the limit, computed and not sampled.
    Matrix achieved() const { return state_->matcher->achieved(latent()); }

    const Report& report() const {
        return state_->report.get([&] {
            const auto achieved = [&](Index i, Index j) {
                return state_->matcher->pair(i, j).achieved(latent()(i, j));
            };
            return detail::compare(*state_->matcher, target(), achieved,
                                   state_->latent.out_of_bounds, state_->latent.repaired);
        });
    }

    /// False if the target is known to be met, so that the report need not be computed to tell.
    bool may_miss() const { return state_->latent.repaired || state_->latent.out_of_bounds > 0; }

    /// Rows `start` to `start + n` of the seed's stream.
    RowMatrix sample(Index n, Seed seed, Index start = 0) const {
        state_->sampler.check_rows(start, n);
        RowMatrix draws = allocate_rows(n);
        state_->sampler.sample(seed, start, {draws.data(), n, dimension()});
        return draws;
    }

    /// Calls `consume(block)` with the rows of `sample(n, seed)`, at most `size` at a time.
    template <class Consume>
    void chunks(Index n, Index size, Seed seed, const Consume& consume) const {
        detail::require(size > 0, "size must be positive, not ", size);
        state_->sampler.check_rows(0, n);
        for (Index start = 0; start < n; start += size)
            consume(sample(std::min(size, n - start), seed, start));
    }

    /// Joint draws from independent uniforms, one row each.
    RowMatrix transform(const ConstRowMatrixRef& u) const {
        RowMatrix draws = allocate_rows(u.rows());
        state_->sampler.transform(u, {draws.data(), u.rows(), dimension()});
        return draws;
    }

    // For the bindings and the device sampler.
    const detail::Sampler& sampler() const { return state_->sampler; }
    const detail::Latent& latent_state() const { return state_->latent; }

private:
    struct State {
        State(std::unique_ptr<const detail::Matcher> pairs, Matrix asked, detail::Latent found)
            : matcher(std::move(pairs)),
              target(std::move(asked)),
              latent(std::move(found)),
              sampler(matcher->margins(), latent.factor) {}

        std::unique_ptr<const detail::Matcher> matcher;
        Matrix target;
        detail::Latent latent;
        detail::Sampler sampler;
        detail::Lazy<Report> report;
    };

    RowMatrix allocate_rows(Index n) const {
        detail::require_memory(8 * static_cast<double>(n) * static_cast<double>(dimension()),
                               detail::concat("a sample of ", n, " x ", dimension()),
                               "use chunks to draw it a block at a time");
        return detail::allocate<RowMatrix>(n, dimension());
    }

    std::shared_ptr<const State> state_;
};

}  // namespace corvec
