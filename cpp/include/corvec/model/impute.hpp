// Filling the gaps of a table, each given the rest of its row.
#pragma once

#include "corvec/core/config.hpp"
#include "corvec/model/joint.hpp"
#include "corvec/sample/constraint.hpp"

namespace corvec {

struct Imputed {
    RowMatrix values;
    /// The rows whose ranges were too tight for an exact draw; see Conditional::is_exact.
    Index approximate_rows = 0;
};

/// `data` with each NaN filled. Observed values stay as they are.
///
/// One that its margin cannot take counts as the nearest that it can. A median is from 128 weighted
/// draws of the row's discrete values, and does not depend on the seed.
CORVEC_INLINE Imputed impute(const Joint& joint, const ConstRowMatrixRef& data, Seed seed,
                             GapFill fill = GapFill::draw);

}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/model/impute.ipp"
#endif
