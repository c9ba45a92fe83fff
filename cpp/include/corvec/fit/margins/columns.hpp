// Fitting every column of a table, in parallel.
#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/fit/column_table.hpp"
#include "corvec/fit/family.hpp"

namespace corvec::detail {

/// Names an entry of the table in a message.
using PlaceName = std::function<std::string(Index row, Index column)>;

/// The values of a column that are not NaN.
CORVEC_INLINE std::vector<double> present_values(const ColumnTable& data, Index column);

/// Fits `families[j]` to column j, leaving out NaN. Of the values outside their family's support,
/// the first of the first column is reported, whatever the number of threads.
///
/// With `exposures`, every automatic column of whole numbers scales, so `find_scaling` comes first.
/// If they are the rows' totals, `totalled` marks the columns that went into them.
CORVEC_INLINE std::vector<FittedFamily> fit_columns(const ColumnTable& data,
                                                    const std::vector<FitFamily>& families,
                                                    Method method, const PlaceName& place,
                                                    std::span<const double> exposures = {},
                                                    const std::vector<bool>& totalled = {});

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/fit/margins/columns.ipp"
#endif
