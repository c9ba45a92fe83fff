// The bodies of mixture.hpp.
#pragma once

#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/model/mixture.hpp"
#include "corvec/sample/drawing/mixture_stream.hpp"

namespace corvec {
namespace detail {

inline void draw_runs(const std::vector<Joint>& components, const std::vector<GroupRun>& runs,
                      GroupedDraws& out) {
    out.groups.resize(out.values.rows());
    for (const GroupRun& run : runs) {
        const RowMatrix part =
            components[run.group].sample(std::ssize(run.places), run.seed, run.start);
        for (Index i = 0; i < part.rows(); ++i) {
            out.groups[run.places[i]] = run.group;
            std::copy_n(&part(i, 0), part.cols(), &out.values(run.places[i], 0));
        }
    }
}

}  // namespace detail

CORVEC_INLINE Mixture::Mixture(std::vector<Joint> components, std::vector<double> weights)
    : components_(std::move(components)) {
    detail::require(!components_.empty(), "components must not be empty");
    if (weights.empty()) weights.assign(components_.size(), 1);
    detail::require(weights.size() == components_.size(), "there are ", weights.size(),
                    " weights for ", components_.size(), " components");
    weights_ = detail::normalised_weights(std::move(weights));
    for (const Joint& joint : components_)
        detail::require(joint.dimension() == dimension(), "the components have ", dimension(),
                        " and ", joint.dimension(), " columns, but need the same ones");
}

CORVEC_INLINE GroupedDraws Mixture::sample(Index n, Seed seed, Index start) const {
    components_.front().sampler().check_rows(start, n);
    GroupedDraws draws{{}, detail::allocate_draws(n, dimension())};
    detail::draw_runs(components_, detail::group_runs(weights_, seed, start, n), draws);
    return draws;
}

CORVEC_INLINE GroupedDraws Mixture::sample_each(const std::vector<Index>& counts, Seed seed) const {
    detail::require(counts.size() == components_.size(), "there are ", counts.size(),
                    " counts for ", components_.size(), " components");
    for (const Index count : counts) components_.front().sampler().check_rows(0, count);
    GroupedDraws draws{{},
                       detail::allocate_draws(
                           std::accumulate(counts.begin(), counts.end(), Index{0}), dimension())};
    detail::draw_runs(components_, detail::counted_runs(counts, seed, 0), draws);
    return draws;
}

}  // namespace corvec
