// The bodies of corr.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/core/symmetric.hpp"
#include "corvec/estimate/corr.hpp"
#include "corvec/estimate/kendall/tau.hpp"
#include "corvec/estimate/observations.hpp"
#include "corvec/estimate/pairwise_pearson.hpp"
#include "corvec/estimate/pairwise_spearman.hpp"
#include "corvec/estimate/product_moment.hpp"

namespace corvec {

namespace detail {

CORVEC_INLINE void check_values(const Observations& table, const TableNames& names,
                                const EstimateOptions& options) {
    for (Index j = 0; j < table.cols(); ++j) {
        const auto first = [&](auto is_bad) -> Index {
            const double* column = table.column(j);
            return std::find_if(column, column + table.rows(), is_bad) - column;
        };
        if (options.nan_policy == NanPolicy::raise && table.summary(j).missing > 0) {
            const Index row = first([](double value) { return std::isnan(value); });
            fail({ErrorKind::missing_value, row, j, names.table}, names.table,
                 " has a missing value (NaN) at ", names.place(row, j),
                 "; set nan_policy to \"pairwise\" or \"complete\" to leave missing values out");
        }
        if (options.method == Method::pearson && table.summary(j).has_infinity()) {
            const Index row = first([](double value) { return std::isinf(value); });
            fail({ErrorKind::not_finite, row, j, names.table}, names.table,
                 " has an infinite value at ", names.place(row, j),
                 ", so Pearson's correlation is undefined; remove it, or use the method "
                 "\"spearman\" or \"kendall\", which rank it");
        }
    }
}

CORVEC_INLINE void require_estimate_memory(Index rows, Index cols, Index copied) {
    const double entries = static_cast<double>(rows) * static_cast<double>(cols);
    require_memory(8 * (entries + static_cast<double>(copied)),
                   concat("A ", rows, " x ", cols, " correlation matrix"),
                   "check that rows are observations, or take blocks of columns with corr(x, y)");
}

/// Gives constant columns their NaN, and a symmetric result its diagonal and upper triangle.
inline void finish_estimate(const Observations& x, const Observations& y, Matrix& result) {
    const PairGrid grid = pairs_of(x, y);
    std::vector<Index> constant_rows;
    for (Index i = 0; i < grid.rows; ++i) {
        if (x.summary(i).constant()) constant_rows.push_back(i);
    }
    for_each_column(grid.rows, grid.cols, 0, [&](Index j, auto& /*scratch*/) {
        if (grid.lower) result(j, j) = 1;
        if (y.summary(j).constant()) result.col(j).setConstant(not_a_number);
        for (const Index i : constant_rows) result(i, j) = not_a_number;
    });
    if (grid.lower) mirror_lower(result);
}

CORVEC_INLINE Matrix estimate(Observations& x, Observations& y, const EstimateOptions& options) {
    const bool cross = &x != &y;
    require(options.method != Method::latent,
            "method must be pearson, spearman or kendall: latent correlations are not observed");
    require(x.rows() == y.rows(), "x has ", x.rows(), " rows but y has ", y.rows(),
            "; both need one row for each observation");
    check_values(x, options.x_names, options);
    if (cross) check_values(y, options.y_names, options);
    const auto incomplete = [&] { return x.incomplete_columns() + y.incomplete_columns() > 0; };
    if (options.nan_policy == NanPolicy::complete && incomplete()) {
        std::vector<std::uint8_t> flags(x.rows());
        x.flag_incomplete_rows(flags);
        if (cross) y.flag_incomplete_rows(flags);
        x.drop_rows(flags);
        if (cross) y.drop_rows(flags);
    }

    Matrix result = allocate(x.cols(), y.cols());
    if (result.size() == 0 || x.rows() < 2) {
        // Every column is constant.
    } else if (options.method == Method::kendall) {
        kendall(x, y, options.kendall, result);
    } else if (!incomplete()) {
        product_moment(x, y, /*ranked=*/options.method == Method::spearman, result);
    } else if (options.method == Method::spearman) {
        pairwise_spearman(x, y, result);
    } else {
        pairwise_pearson(x, y, result);
    }
    finish_estimate(x, y, result);
    return result;
}

}  // namespace detail

CORVEC_INLINE Matrix corr(const ConstMatrixRef& x, Method method, NanPolicy nan_policy) {
    detail::require_estimate_memory(x.cols(), x.cols(), x.size());
    Matrix copy = detail::working_copy(x);
    detail::Observations table(copy);
    return detail::estimate(table, table, {method, nan_policy});
}

CORVEC_INLINE Matrix corr(const ConstMatrixRef& x, const ConstMatrixRef& y, Method method,
                          NanPolicy nan_policy) {
    detail::require_estimate_memory(x.cols(), y.cols(), x.size() + y.size());
    Matrix x_copy = detail::working_copy(x);
    Matrix y_copy = detail::working_copy(y);
    detail::Observations x_table(x_copy);
    detail::Observations y_table(y_copy);
    return detail::estimate(x_table, y_table, {method, nan_policy});
}

}  // namespace corvec
