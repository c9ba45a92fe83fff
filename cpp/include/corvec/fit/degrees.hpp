// The t copula's degrees of freedom, from data.
#pragma once

#include <optional>

#include "corvec/core/config.hpp"
#include "corvec/fit/column_table.hpp"

namespace corvec {

struct DegreesEstimate {
    /// Nothing if the data show no more joint extremes than a Gaussian copula's, at the 1% level.
    std::optional<double> df{};
    double standard_error = 0;
};

namespace detail {

CORVEC_INLINE DegreesEstimate estimate_df_of(const ColumnTable& data);

}  // namespace detail

/// Maximises the likelihood of the ranks of `data`, whose rows are observations. With ties, gaps or
/// many columns, that is the pairwise likelihood of up to 200 pairs.
CORVEC_INLINE DegreesEstimate estimate_df(const ConstMatrixRef& data);

}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/fit/dependence/degrees.ipp"
#endif
