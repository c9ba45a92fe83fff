// The bodies of joint.hpp.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/fit/joint.hpp"
#include "corvec/fit/pipeline.hpp"
#include "corvec/fit/row_groups.hpp"

namespace corvec {

CORVEC_INLINE Joint fit_joint(const ConstMatrixRef& data, const FitOptions& options) {
    detail::FitNotes notes;
    return detail::fit_table(detail::ColumnTable(data), {options}, notes).front().joint;
}

CORVEC_INLINE Mixture fit_mixture(const ConstMatrixRef& data, const std::vector<Index>& groups,
                                  const FitOptions& options) {
    using namespace detail;
    require(std::ssize(groups) == data.rows(), "groups has ", groups.size(),
            " entries, but data has ", data.rows(), " rows");
    const ColumnTable table(data);
    // Component k must be group k, so no group may be left out.
    std::vector<double> sizes;
    for (const Index row : usable_rows(table, options.nan_policy, {})) {
        require(groups[row] >= 0 && groups[row] < data.rows(),
                "groups must be numbered from 0, but row ", row, " has ", groups[row]);
        sizes.resize(std::max<std::size_t>(sizes.size(), groups[row] + 1));
        ++sizes[groups[row]];
    }
    for (std::size_t k = 0; k < sizes.size(); ++k)
        require(sizes[k] > 0, "group ", k, " has no rows");
    FitNotes notes;
    std::vector<Joint> components;
    std::vector<double> weights;
    for (const FittedGroup& group : fit_table(table, {options, groups}, notes)) {
        components.push_back(group.joint);
        weights.push_back(group.weight);
    }
    return Mixture(std::move(components), std::move(weights));
}

}  // namespace corvec
