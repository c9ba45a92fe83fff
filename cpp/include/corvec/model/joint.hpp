// The stages in order: match, repair, factorise, sample.
#pragma once

#include <algorithm>
#include <concepts>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/core/lazy.hpp"
#include "corvec/correlation/kinds.hpp"
#include "corvec/match/report.hpp"
#include "corvec/sample/design.hpp"
#include "corvec/sample/drawing/sampler.hpp"

namespace corvec {

struct JointOptions {
    Repair repair = Repair::nearest;
    /// Throw if any correlation ends more than `approximation_limit` from its target.
    bool strict = false;
    /// The degrees of freedom of a t copula, from 1 up. Without them the copula is Gaussian.
    std::optional<double> df{};
    /// Observed exposures. Each row then draws one, and the means of its Poisson, negative binomial
    /// and zero-inflated counts are proportional to it. The margins are those at their mean.
    std::vector<double> exposure{};
};

namespace detail {

class StudentFactor;

/// Uninitialised rows, or a refusal that points to chunks.
CORVEC_INLINE RowMatrix allocate_draws(Index n, Index d);

template <class Kind>
concept Structured = std::derived_from<Kind, Structure> || std::same_as<Kind, Correlation>;

}  // namespace detail

/// A random vector with given margins and correlations, joined by a Gaussian or a t copula.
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
    CORVEC_INLINE Joint(Margins margins, const ConstMatrixRef& corr, Method method,
                        const JointOptions& options = {});

    /// With a Factor, Exchangeable, AR1, Toeplitz or BlockDiagonal in place of the matrix.
    template <detail::Structured Kind>
    Joint(Margins margins, const Kind& corr, Method method, const JointOptions& options = {}) {
        match_structure(std::move(margins), corr, method, options);
    }

    /// With one margin for every column.
    template <std::derived_from<Margin> One, detail::Structured Kind>
    Joint(const One& margin, const Kind& corr, Method method, const JointOptions& options = {})
        : Joint(Margins(corr.dimension(), margin), corr, method, options) {}

    /// Puts a stored or fitted model together, without matching or repair.
    CORVEC_INLINE Joint(std::unique_ptr<const detail::Matcher> matcher, Correlation target,
                        detail::Latent latent, detail::ObservedPairs observed);
    CORVEC_INLINE Index dimension() const;
    CORVEC_INLINE const Margins& margins() const;
    CORVEC_INLINE Method method() const;
    /// Nothing for the Gaussian copula.
    CORVEC_INLINE std::optional<double> df() const;

    /// The columns whose means are proportional to the exposure; none without one.
    CORVEC_INLINE std::vector<Index> exposed_columns() const;

    /// The same copula with other margins. Nothing is matched, and the target is what it achieves.
    CORVEC_INLINE Joint with_margins(Margins margins) const;

    /// The full matrices. A structured model forms them on request, or throws TooLarge.
    CORVEC_INLINE const Matrix& target() const;
    CORVEC_INLINE const Matrix& latent() const;

    /// The correlations that draws have in the limit, computed and not sampled.
    CORVEC_INLINE Matrix achieved() const;

    /// The same three, with whatever structure they have.
    CORVEC_INLINE const Correlation& target_structure() const;
    CORVEC_INLINE const Correlation& latent_structure() const;
    CORVEC_INLINE Correlation achieved_structure() const;
    CORVEC_INLINE const JointReport& report() const;

    /// False if the target is known to be met, so that the report need not be computed to tell.
    bool may_miss() const {
        return history().repaired || history().approximated || history().out_of_bounds > 0;
    }

    /// Throws if any correlation is more than `approximation_limit` from its target.
    CORVEC_INLINE void require_met() const;

    /// Rows `start` to `start + n` of the seed's stream.
    CORVEC_INLINE RowMatrix sample(Index n, Seed seed, Index start = 0) const;

    /// The same rows of a model with exposure, with one given for each.
    CORVEC_INLINE RowMatrix sample_at(std::span<const double> exposures, Seed seed,
                                      Index start = 0) const;

    /// The exposures of the rows of `sample(n, seed, start)`.
    CORVEC_INLINE std::vector<double> exposures(Index n, Seed seed, Index start = 0) const;

    /// Calls `consume(block)` with the rows of `sample(n, seed)`, at most `size` at a time.
    template <class Consume>
    void chunks(Index n, Index size, Seed seed, const Consume& consume) const {
        detail::require(size > 0, "size must be positive, not ", size);
        sampler().check_rows(0, n);
        for (Index start = 0; start < n; start += size)
            consume(sample(std::min(size, n - start), seed, start));
    }

    /// Joint draws from independent uniforms, one row each. It does not keep strata. A t copula
    /// takes one more column.
    CORVEC_INLINE RowMatrix transform(const ConstRowMatrixRef& u) const;

    /// A Latin hypercube of the margins: it starts in the ranks of `sample(n, seed)`, and is then
    /// rearranged to `target()`, or for a fitted factor model to `achieved()`. Its rows are not
    /// independent.
    CORVEC_INLINE Rearranged design(Index n, Seed seed, const DesignOptions& options = {}) const;

    // For the bindings and the device sampler.
    CORVEC_INLINE const detail::Sampler& sampler() const;
    CORVEC_INLINE const detail::History& history() const;
    CORVEC_INLINE const detail::SharedNumber& shared() const;
    CORVEC_INLINE const detail::LatentFactor& normal_factor() const;
    /// Null for the Gaussian copula.
    CORVEC_INLINE const detail::StudentFactor* student_factor() const;
    /// Without `exposures`, a model that has them draws them.
    CORVEC_INLINE void write(Seed seed, Index start, detail::Rows out,
                             std::span<const double> exposures = {}) const;
    CORVEC_INLINE void require_no_exposure(std::string_view what) const;
    CORVEC_INLINE const detail::ObservedPairs& observed_pairs() const;

private:
    struct State;
    static CORVEC_INLINE const Matrix& in_full(const Correlation& matrix,
                                               const detail::Lazy<Matrix>& cache);

    CORVEC_INLINE void match_structure(Margins margins, const Correlation& target, Method method,
                                       const JointOptions& options);

    std::shared_ptr<const State> state_;
};

}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/model/joint.ipp"
#endif
