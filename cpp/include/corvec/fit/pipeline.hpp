// The one way from a table to a model, behind fit_joint, fit_mixture and Python's fits.
//
//   1. The usable rows are split into groups.                     row_groups.hpp
//   2. The exposures are settled, and which columns scale.        exposure/settle.hpp
//   3. Each group gets its margins,                               margins/column_fits.hpp
//   4. its degrees of freedom,                                    degrees.hpp
//   5. and a dense or a factor target.                            dependence/estimated_model.hpp
//   6. Each borrows from the others where it knows too little,    dependence/borrowing.hpp
//      and is matched.
#pragma once

#include <optional>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/fit/request.hpp"
#include "corvec/model/joint.hpp"

namespace corvec::detail {

struct FittedGroup {
    Index number;
    Index weight;  ///< its rows
    Joint joint;
    std::optional<double> df_standard_error;
};

/// The groups that have a usable row, in the order of their numbers. If it throws, `notes` has what
/// was noticed until then.
CORVEC_INLINE std::vector<FittedGroup> fit_table(ColumnTable data, const FitRequest& request,
                                                 FitNotes& notes);

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/fit/pipeline.ipp"
#endif
