// A Latin hypercube of a model's margins, in the order of its copula.
#pragma once

#include <optional>

#include "corvec/core/config.hpp"
#include "corvec/margins/distribution.hpp"
#include "corvec/sample/rearrange.hpp"

namespace corvec {

// The initialisers let a caller name only some members without a warning.
struct DesignOptions {
    /// As for `rearrange`.
    std::optional<double> tol{};
    /// Rearrange to the target. Otherwise the points only follow the ranks of the copula's sample.
    bool exact = true;
    /// Throw InvalidArgument in place of returning a shortfall.
    bool strict = false;
};

namespace detail {

/// One point at random in each of n equally likely strata of every margin, ordered as the `copula`
/// is and then rearranged to `target`, if there is one. A latent target is for their normal scores.
CORVEC_INLINE Rearranged design(const Margins& margins, const DrawScores& copula, Index n,
                                Seed seed, const Matrix* target, Method method,
                                const RearrangeOptions& options);

}  // namespace detail
}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/sample/rearrangement/design.ipp"
#endif
