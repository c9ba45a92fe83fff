// The stages in order: match, repair, factorise, sample.
#pragma once

#include <algorithm>
#include <concepts>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "corvec/core/lazy.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/sample/sampler.hpp"
#include "corvec/structured/achieved.hpp"
#include "corvec/structured/match.hpp"
#include "corvec/structured/report.hpp"

namespace corvec {

struct JointOptions {
    Repair repair = Repair::nearest;
    /// Throw if any correlation ends more than `approximation_limit` from its target.
    bool strict = false;
};

namespace detail {

template <class Kind>
concept Structured = std::derived_from<Kind, Structure> || std::same_as<Kind, Correlation>;

/// The sample of the data's correlations that a fitted factor model is reported against.
using ObservedPairs = std::optional<std::vector<ObservedPair>>;

}  // namespace detail

/// A random vector with given margins and correlations, joined by a Gaussian copula.
///
/// X_j = F_j^-1(Phi(Z_j)), where the correlation matrix of the normal Z is chosen so that X has the
/// target in the given measure, or comes as near to it as it can. `report` says how near.
///
///     const corvec::Joint pair({corvec::Gamma(4.5), corvec::Poisson(3)}, r, Method::spearman);
///     const corvec::Joint series(corvec::Poisson(3), corvec::AR1(100'000, 0.8), Method::kendall);
///     const corvec::RowMatrix draws = pair.sample(10'000, 1);
///
/// A Joint is immutable: copies share their state, and any number of threads may use one.
class Joint {
public:
    Joint(Margins margins, const ConstMatrixRef& corr, Method method,
          const JointOptions& options = {}) {
        detail::require_dense_room(std::ssize(margins));
        auto matcher = std::make_unique<const detail::Matcher>(std::move(margins), method);
        matcher->check_target(corr, "corr");
        auto latent = detail::dense_latent(detail::Columns(*matcher), corr, options.repair);
        state_ = std::make_shared<const State>(
            std::move(matcher), detail::Dense(detail::tidied(corr)), std::move(latent));
        if (options.strict) require_met();
    }

    /// With a Factor, Exchangeable, AR1, Toeplitz or BlockDiagonal in place of the matrix.
    template <detail::Structured Kind>
    Joint(Margins margins, const Kind& corr, Method method, const JointOptions& options = {}) {
        detail::require(corr.dimension() == std::ssize(margins), "corr is ", corr.dimension(),
                        " x ", corr.dimension(), ", but there are ", margins.size(), " margins");
        const Correlation& target = corr;
        auto matcher = std::make_unique<const detail::Matcher>(std::move(margins), method);
        auto latent = detail::structured_latent(detail::Columns(*matcher), target, options.repair);
        state_ = std::make_shared<const State>(std::move(matcher), target, std::move(latent));
        if (options.strict) require_met();
    }

    /// With one margin for every column.
    template <std::derived_from<Margin> One, detail::Structured Kind>
    Joint(const One& margin, const Kind& corr, Method method, const JointOptions& options = {})
        : Joint(Margins(corr.dimension(), margin), corr, method, options) {}

    /// Puts a stored or fitted model together, without matching or repair.
    Joint(std::unique_ptr<const detail::Matcher> matcher, Correlation target, detail::Latent latent,
          detail::ObservedPairs observed)
        : state_(std::make_shared<const State>(std::move(matcher), std::move(target),
                                               std::move(latent), std::move(observed))) {}

    Index dimension() const { return state_->sampler.dimension(); }
    const Margins& margins() const { return state_->sampler.margins(); }
    Method method() const { return state_->matcher->method(); }

    /// The full matrices. A structured model forms them on request, or throws TooLarge.
    const Matrix& target() const { return in_full(target_structure(), state_->full_target); }
    const Matrix& latent() const { return in_full(latent_structure(), state_->full_latent); }

    /// The correlations that draws have in the limit, computed and not sampled.
    Matrix achieved() const { return state_->matcher->achieved(latent()); }

    /// The same three, with whatever structure they have.
    const Correlation& target_structure() const { return state_->target; }
    const Correlation& latent_structure() const { return state_->latent.matrix; }
    Correlation achieved_structure() const {
        return detail::achieved_by(detail::Columns(*state_->matcher), latent_structure());
    }

    const JointReport& report() const {
        return state_->report.get([&]() -> JointReport {
            const detail::Matcher& matcher = *state_->matcher;
            if (state_->observed)
                return detail::observed_report(matcher, *state_->observed, state_->latent);
            if (target_structure().as<detail::Dense>() == nullptr)
                return detail::structured_report(matcher, target_structure(), state_->latent);
            const Matrix& matrix = latent();
            const auto achieved = [&](Index i, Index j) {
                return matcher.pair(i, j).achieved(matrix(i, j));
            };
            return {detail::compare(matcher, target(), achieved, history().out_of_bounds,
                                    history().repaired),
                    detail::pair_count(dimension())};
        });
    }

    /// False if the target is known to be met, so that the report need not be computed to tell.
    bool may_miss() const {
        return history().repaired || history().approximated || history().out_of_bounds > 0;
    }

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
    const detail::History& history() const { return state_->latent.history; }
    const detail::ObservedPairs& observed_pairs() const { return state_->observed; }

private:
    struct State {
        State(std::unique_ptr<const detail::Matcher> pairs, Correlation asked, detail::Latent found,
              detail::ObservedPairs seen = {})
            : matcher(std::move(pairs)),
              target(std::move(asked)),
              latent(std::move(found)),
              observed(std::move(seen)),
              sampler(matcher->margins(), latent.factor) {
            if (!latent.factor) throw NumericalError("the latent matrix could not be factorised");
        }

        std::unique_ptr<const detail::Matcher> matcher;
        Correlation target;
        detail::Latent latent;
        detail::ObservedPairs observed;
        detail::Sampler sampler;
        detail::Lazy<Matrix> full_target, full_latent;
        detail::Lazy<JointReport> report;
    };

    static const Matrix& in_full(const Correlation& matrix, const detail::Lazy<Matrix>& cache) {
        const auto* dense = matrix.as<detail::Dense>();
        return dense != nullptr ? dense->matrix : cache.get([&] { return matrix.to_dense(); });
    }

    void require_met() const {
        if (!may_miss() || report().max_error <= approximation_limit) return;
        const PairError& worst = report().worst.front();
        throw InvalidArgument(
            detail::concat("columns ", worst.row, " and ", worst.column, " get ", worst.achieved,
                           " for a target of ", worst.target,
                           worst.cause != Cause::repair ? ", which their margins do not allow"
                           : report().approximated
                               ? ", because no latent matrix of this structure meets every pair"
                               : ", because the pairs cannot all be met at once"));
    }

    RowMatrix allocate_rows(Index n) const {
        detail::require_memory(8 * static_cast<double>(n) * static_cast<double>(dimension()),
                               detail::concat("a sample of ", n, " x ", dimension()),
                               "use chunks to draw it a block at a time");
        return detail::allocate<RowMatrix>(n, dimension());
    }

    std::shared_ptr<const State> state_;
};

}  // namespace corvec
