// The bodies of fit.hpp.
#pragma once

#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/fit/exposure/scaling.hpp"
#include "corvec/fit/fit.hpp"
#include "corvec/fit/margins/column_fits.hpp"

namespace corvec {

CORVEC_INLINE Margins fit_margins(const ConstMatrixRef& data,
                                  const std::vector<FitFamily>& families, Method method,
                                  std::span<const double> exposures) {
    using namespace detail;
    const ColumnTable table(data);
    check_lengths(table, families, exposures);
    const std::vector<FitFamily> settled =
        exposures.empty()
            ? families
            : find_scaling(table, RowGroups(data.rows()), families, exposures, {}).families.front();
    return library_margins(
        {fit_columns(table, {settled, method, exposures, {}}, {}, {}), table, table}, {});
}

CORVEC_INLINE Margins fit_margins(const ConstMatrixRef& data, FitFamily family, Method method) {
    return fit_margins(data, std::vector(data.cols(), family), method);
}

}  // namespace corvec
