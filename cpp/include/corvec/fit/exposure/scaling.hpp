// Which of the columns whose family is `automatic` scale with the exposure, and their totals.
#pragma once

#include <span>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/fit/column_table.hpp"
#include "corvec/fit/family.hpp"
#include "corvec/fit/row_groups.hpp"

namespace corvec::detail {

struct Scaling {
    /// For each group, and last for all the rows. A column that would be taken for a count but does
    /// not scale is now empirical, or Bernoulli.
    std::vector<std::vector<FitFamily>> families;
    /// The automatic columns that scale, judging by all the rows.
    std::vector<bool> scales;
    /// Those that would scale, were they whole numbers.
    std::vector<bool> fractional;
};

/// With no `exposures`, each column is judged against the total of the others that scale, among
/// which are always those marked in `counts`.
CORVEC_INLINE Scaling find_scaling(const ColumnTable& data, const RowGroups& groups,
                                   const std::vector<FitFamily>& families,
                                   std::span<const double> exposures,
                                   const std::vector<bool>& counts = {});

/// For each row, what its gaps in the `totalled` columns are expected to add up to.
CORVEC_INLINE Vector expected_gaps(const ColumnTable& data, const RowGroups& groups,
                                   const std::vector<bool>& totalled);

/// For each of the `totalled` columns, the share by which its draws must vary too much, because the
/// `totals` that serve as exposures are noisy. It is that of the worst group, and 0 if the data
/// could not show it.
CORVEC_INLINE Vector excess_variances(const ColumnTable& data, const RowGroups& groups,
                                      const std::vector<bool>& totalled,
                                      std::span<const double> totals);

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/fit/exposure/scaling.ipp"
#endif
