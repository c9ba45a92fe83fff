// The continuous families. To add one, write its function and list it in families/by_name.ipp.
#pragma once

#include "corvec/core/config.hpp"
#include "corvec/margins/wrappers.hpp"

namespace corvec {

CORVEC_INLINE Margin Normal(double mean = 0, double sd = 1);

/// exp of Normal(meanlog, sdlog).
CORVEC_INLINE Margin LogNormal(double meanlog = 0, double sdlog = 1);

CORVEC_INLINE Margin Gamma(double shape, double scale = 1);

/// `scale` is the mean.
CORVEC_INLINE Margin Exponential(double scale = 1);

CORVEC_INLINE Margin ChiSquared(double df);

CORVEC_INLINE Margin Beta(double a, double b);

CORVEC_INLINE Margin Uniform(double lower = 0, double upper = 1);

CORVEC_INLINE Margin Triangular(double lower, double mode, double upper);

/// The beta on [lower, upper] with mean (lower + weight mode + upper) / (weight + 2).
CORVEC_INLINE Margin PERT(double lower, double mode, double upper, double weight = 4);

CORVEC_INLINE Margin StudentT(double df, double loc = 0, double scale = 1);

CORVEC_INLINE Margin F(double df1, double df2);

CORVEC_INLINE Margin Weibull(double shape, double scale = 1);

CORVEC_INLINE Margin Logistic(double loc = 0, double scale = 1);

CORVEC_INLINE Margin Laplace(double loc = 0, double scale = 1);

CORVEC_INLINE Margin Cauchy(double loc = 0, double scale = 1);

/// P(X > x) = (scale / x)^shape for x >= scale.
CORVEC_INLINE Margin Pareto(double shape, double scale = 1);

/// The Gumbel distribution of maxima.
CORVEC_INLINE Margin Gumbel(double loc = 0, double scale = 1);

/// Its variance is mean^3 / shape.
CORVEC_INLINE Margin InverseGaussian(double mean, double shape);

CORVEC_INLINE Margin SkewNormal(double shape, double loc = 0, double scale = 1);

}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/margins/families/continuous.ipp"
#endif
