// The report on a model: over all the pairs, or few that stand for them, or else a random sample.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/match/curves/matcher.hpp"
#include "corvec/match/latent/outcome.hpp"
#include "corvec/match/match.hpp"
#include "corvec/match/report_types.hpp"

namespace corvec::detail {

/// A pair's target, as measured in data.
struct ObservedPair {
    Index row;
    Index column;
    double target;
};

/// Disjoint random sets of columns, with about `sampled_pairs` pairs within them. Every pair is as
/// likely to be among those, and a column of data is ranked only once for all of its pairs.
CORVEC_INLINE std::vector<std::vector<Index>> sampled_sets(Index d);

/// Whether `latent` is laid out as matching `target` would leave it, which a report relies on.
CORVEC_INLINE bool same_layout(const Correlation& target, const Correlation& latent);

/// The sample of the data's correlations that a fitted factor model is reported against.
using ObservedPairs = std::optional<std::vector<ObservedPair>>;

CORVEC_INLINE JointReport report_on(const Matcher& matcher, const Correlation& target,
                                    const Latent& latent, const ObservedPairs& observed);

/// The report on a latent matrix straight from matching, where only its extremes can have missed.
CORVEC_INLINE JointReport report_out_of_bounds(const Matcher& matcher, const ConstMatrixRef& target,
                                               const ConstMatrixRef& latent, Index out_of_bounds);

/// What a report calls the cause.
CORVEC_INLINE std::string_view name_of(Cause cause);

/// The clause after "because", for a pair with this cause and these bounds; empty if it was met.
CORVEC_INLINE std::string reason_for(Cause cause, double lower, double upper);

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/match/report/report.ipp"
#endif
