// Which group each row of a mixture's stream belongs to, and its place in that group's own stream.
#pragma once

#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/core/random.hpp"
#include "corvec/core/types.hpp"

namespace corvec::detail {

/// Consecutive rows of one group's stream, and their places in the output.
struct GroupRun {
    Index group;
    Seed seed;
    Index start;
    std::vector<Index> places;
};

/// The runs behind rows `start` to `start + n`. Each row's group is drawn independently.
///
/// The stream is cut into stretches. Within one, a group's rows are consecutive in its own stream
/// from the stretch's first position, so any row is found by counting within its stretch alone.
CORVEC_INLINE std::vector<GroupRun> group_runs(const std::vector<double>& weights, Seed seed,
                                               Index start, Index n);

/// With a fixed number of rows for each group, one group after another.
CORVEC_INLINE std::vector<GroupRun> counted_runs(const std::vector<Index>& counts, Seed seed,
                                                 Index start);

/// Throws unless they are finite and not negative, with a positive sum; returns them over that sum.
CORVEC_INLINE std::vector<double> normalised_weights(std::vector<double> weights);

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/sample/drawing/mixture_stream.ipp"
#endif
