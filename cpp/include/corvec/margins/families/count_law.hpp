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

/// log P(0) before inflation.
inline double log_chance_of_zero(double mean, double size) {
    return size == infinity ? -mean : -size * std::log1p(mean / size);
}

}  // namespace corvec::detail
