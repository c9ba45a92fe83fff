// Groups of rows, each with a Joint of its own.
#pragma once

#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/model/joint.hpp"

namespace corvec {

struct GroupedDraws {
    std::vector<Index> groups;  ///< each row's component
    RowMatrix values;
};

/// Each row picks a component at random, and is a draw of it. Its stream splits like a Joint's.
///
///     const corvec::Mixture mixture({healthy, ill}, {0.9, 0.1});
///     const auto [groups, values] = mixture.sample(1000, 1);
class Mixture {
public:
    /// Without `weights`, the components are equally likely.
    CORVEC_INLINE explicit Mixture(std::vector<Joint> components, std::vector<double> weights = {});

    const std::vector<Joint>& components() const { return components_; }
    const std::vector<double>& weights() const { return weights_; }
    Index dimension() const { return components_.front().dimension(); }

    /// Rows `start` to `start + n` of the seed's stream.
    CORVEC_INLINE GroupedDraws sample(Index n, Seed seed, Index start = 0) const;

    /// So many rows of each component, one component after another.
    CORVEC_INLINE GroupedDraws sample_each(const std::vector<Index>& counts, Seed seed) const;

private:
    std::vector<Joint> components_;
    std::vector<double> weights_;
};

}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/model/mixture.ipp"
#endif
