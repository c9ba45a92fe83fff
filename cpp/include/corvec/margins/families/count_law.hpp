// The Poisson, the negative binomial and their zero-inflated forms, as one law.
#pragma once

#include <cmath>

#include "corvec/core/types.hpp"

namespace corvec::detail {

/// 0 with probability `added`, and otherwise a negative binomial. An infinite size is the Poisson.
struct CountLaw {
    double mean;
    double size;
    double added = 0;
};

/// Panjer's (1981) recurrence P(k + 1) / P(k) = (first + growth k) / (k + 1), which the binomial,
/// the Poisson and the negative binomial obey.
struct CountRatio {
    double growth;
    double first;

    double operator()(double k) const { return (first + growth * k) / (k + 1); }
};

/// log P(0) before inflation.
inline double log_chance_of_zero(double mean, double size) {
    return size == infinity ? -mean : -size * std::log1p(mean / size);
}

}  // namespace corvec::detail
