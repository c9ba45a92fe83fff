// The count families. To add one, write its function and list it in families/by_name.ipp.
#pragma once

#include "corvec/core/config.hpp"
#include "corvec/margins/finite.hpp"

namespace corvec {

CORVEC_INLINE Margin Bernoulli(double prob);

/// Successes in `size` trials.
CORVEC_INLINE Margin Binomial(double size, double prob);

CORVEC_INLINE Margin Poisson(double mean);

/// Failures before the first success: 0, 1, 2, ...
CORVEC_INLINE Margin Geometric(double prob);

/// Failures before success number `size`, which may be any positive real.
CORVEC_INLINE Margin NegativeBinomial(double size, double prob);

/// The negative binomial with variance mean + mean^2 / size. An infinite size gives the Poisson.
CORVEC_INLINE Margin NegativeBinomialWithMean(double size, double mean);

/// The integers from `lower` to `upper`, both included.
CORVEC_INLINE Margin DiscreteUniform(double lower, double upper);

/// Successes among `draws` taken without replacement from a `population` that has `successes`.
/// The probabilities are listed by their ratios outwards from the mode, until they underflow.
CORVEC_INLINE Margin Hypergeometric(double population, double successes, double draws);

}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/margins/families/counts.ipp"
#endif
