// Counts whose mean is proportional to a number that a row shares: library size, or policy years.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/core/random.hpp"
#include "corvec/margins/mixing/scaled_counts.hpp"

namespace corvec::detail {

/// The exposures that were observed. Margins are stated at their mean.
class Exposure {
public:
    CORVEC_INLINE explicit Exposure(std::vector<double> values);

    /// In increasing order.
    const std::vector<double>& values() const { return values_; }
    double mean() const { return mean_; }

    /// The standard deviation of their logarithms.
    CORVEC_INLINE double spread() const;

    /// Writes those of the seed's rows from `start` on, each one of the observed ones at random.
    CORVEC_INLINE void draw(Seed seed, std::uint64_t start, std::span<double> out) const;

    struct Node {
        double weight;
        double ratio;  ///< to the mean
    };

    /// A distribution on few values that stands for this one: in each part, Gauss's rule in the
    /// root of the exposure, which keeps the moments that a count's mean and variance need. The
    /// `parts` are equally likely, and are then split until none has a spread above `widest`.
    CORVEC_INLINE std::vector<Node> nodes(Index parts, double widest) const;

private:
    std::vector<double> values_;
    double mean_;
};

/// Throws unless every exposure is positive and finite.
CORVEC_INLINE void check_exposures(std::span<const double> values);

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/margins/mixing/exposure.ipp"
#endif
