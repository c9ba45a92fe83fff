// Johnson's system: one distribution for every mean, standard deviation, skewness and kurtosis.
#pragma once

#include "corvec/core/config.hpp"
#include "corvec/margins/distribution.hpp"

namespace corvec {

/// The member with these moments. It is bounded (SB) if its kurtosis is below that of the
/// log-normal of its skewness, and unbounded (SU) if above. At the least kurtosis that any
/// distribution has, skew^2 - 2, it takes only two values.
CORVEC_INLINE Margin Johnson(double mean, double sd, double skew, double excess_kurtosis);

}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/margins/stated/johnson.ipp"
#endif
