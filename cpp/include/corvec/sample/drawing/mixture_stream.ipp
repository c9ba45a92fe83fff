// The bodies of mixture_stream.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/core/stream.hpp"
#include "corvec/sample/drawing/mixture_stream.hpp"

namespace corvec::detail {

CORVEC_INLINE std::vector<GroupRun> group_runs(const std::vector<double>& weights, Seed seed,
                                               Index start, Index n) {
    constexpr Index stretch = 16384;  // a seed's rows depend on it
    std::vector<double> ends(weights.size());
    std::inclusive_scan(weights.begin(), weights.end(), ends.begin());
    std::vector<GroupRun> runs;
    for (Index first = start / stretch * stretch; n > 0 && first < start + n; first += stretch) {
        std::vector<GroupRun> own;
        own.reserve(weights.size());
        for (Index k = 0; k < std::ssize(weights); ++k)
            own.push_back({k, derived_seed(seed, Purpose::component, k), first, {}});
        Stream stream(derived_seed(seed, Purpose::group), first);
        for (Index row = first; row < std::min(first + stretch, start + n); ++row) {
            GroupRun& run =
                own[std::ranges::lower_bound(ends, stream.uniform() * ends.back()) - ends.begin()];
            if (row < start) {
                ++run.start;
            } else {
                run.places.push_back(row - start);
            }
        }
        for (GroupRun& run : own) {
            if (!run.places.empty()) runs.push_back(std::move(run));
        }
    }
    return runs;
}

CORVEC_INLINE std::vector<GroupRun> counted_runs(const std::vector<Index>& counts, Seed seed,
                                                 Index start) {
    std::vector<GroupRun> runs;
    for (Index k = 0, place = 0; k < std::ssize(counts); place += counts[k++]) {
        require(counts[k] >= 0, "n must not be negative, but is ", counts[k]);
        if (counts[k] == 0) continue;
        runs.push_back(
            {k, derived_seed(seed, Purpose::component, k), start, std::vector<Index>(counts[k])});
        std::iota(runs.back().places.begin(), runs.back().places.end(), place);
    }
    return runs;
}

CORVEC_INLINE std::vector<double> normalised_weights(std::vector<double> weights) {
    const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
    require(std::ranges::all_of(weights, [](double weight) { return weight >= 0; }) && total > 0 &&
                total < infinity,
            "weights must be finite and not negative, and not all 0");
    // Weights that were saved must come back bit for bit.
    for (double& weight : weights) weight /= std::abs(total - 1) < 1e-12 ? 1 : total;
    return weights;
}

}  // namespace corvec::detail
