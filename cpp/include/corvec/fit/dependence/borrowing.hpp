// The rule by which a small group borrows its dependence from the others.
#pragma once

#include <algorithm>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/model/joint.hpp"

namespace corvec::detail {

/// A group of n rows keeps the share (n - 1) / 30 of its own correlations, and so all of them from
/// 31 rows on. The rest is the mean of the other groups', each weighted by its n - 1.
inline double own_share(Index rows) { return std::clamp((rows - 1) / 30.0, 0.0, 1.0); }

struct FittedGroup {
    Joint joint;
    Index rows;
    /// Whether the group's data say anything of each column's correlations. If not, it has no share
    /// of its own.
    std::vector<bool> varies;
};

/// The group's model with its target blended, or as it is if it borrows nothing.
CORVEC_INLINE Joint with_borrowed(const std::vector<FittedGroup>& groups, Index group,
                                  Repair repair);

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/fit/dependence/borrowing.ipp"
#endif
