#pragma once

#include <cmath>

#include "corvec/margins/counts.hpp"

namespace corvec::bench {

/// Negative binomials like those of RNA-seq counts, with means from 1 to a million. They are new,
/// and so not yet tabulated.
inline Margins genes(Index d) {
    Margins margins;
    for (Index j = 0; j < d; ++j) {
        const double mean = std::pow(1e6, static_cast<double>(j) / static_cast<double>(d));
        margins.push_back(NegativeBinomialWithMean(0.5 + static_cast<double>(j % 7), mean));
    }
    return margins;
}

}  // namespace corvec::bench
