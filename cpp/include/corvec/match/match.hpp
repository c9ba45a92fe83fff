// Matching, bounds and achieved correlations for whole matrices.
#pragma once

#include <optional>
#include <span>

#include "corvec/core/config.hpp"
#include "corvec/margins/distribution.hpp"
#include "corvec/match/convert.hpp"

namespace corvec {

namespace detail {

/// `convert` for each value, in parallel.
CORVEC_INLINE Vector convert_all(std::span<const double> r, Method source, Method target);

}  // namespace detail

struct Bounds {
    Matrix lower;
    Matrix upper;
};

/// The latent normal correlations that give `target`, pair by pair. The result is not repaired.
/// A target past a pair's bound gives 1 or -1. With `df`, they are a t copula's.
CORVEC_INLINE Matrix match(const ConstMatrixRef& target, const Margins& margins, Method method,
                           std::optional<double> df = {});

CORVEC_INLINE double match(double target, const Margin& a, const Margin& b, Method method,
                           std::optional<double> df = {});

/// The least and the greatest correlation that each pair of margins can have.
CORVEC_INLINE Bounds bounds(const Margins& margins, Method method);

}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/match/match.ipp"
#endif
