// A margin known only by its quantile function.
#pragma once

#include <functional>
#include <optional>
#include <span>

#include "corvec/core/config.hpp"
#include "corvec/margins/distribution.hpp"

namespace corvec {

namespace detail {

struct QuantileSource {
    /// Replaces probabilities, all measured from the same end, by their quantiles. It is called
    /// from any thread.
    std::function<void(std::span<double> probabilities, bool from_top)> quantiles;
    /// Null where the source cannot tell. Like `log_densities`, it replaces the values.
    std::function<void(std::span<double> x, bool from_top)> tails = nullptr;
    std::function<std::optional<Moments>()> moments = nullptr;
    Interval support{-infinity, infinity};
    Interval reliable_scores{-farthest_score, farthest_score_from_below};
    Index max_evaluations = TabulationLimits().max_evaluations;
    std::function<void(std::span<double> x)> log_densities = nullptr;
};

CORVEC_INLINE Margin margin_of(QuantileSource source);

}  // namespace detail

/// The margin with quantile function `ppf`, which may have jumps and flat stretches and must be
/// safe to call from several threads. It is tabulated once.
CORVEC_INLINE Margin Custom(std::function<double(double)> ppf);

}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/margins/families/custom.ipp"
#endif
