// Pearson's, Spearman's and Kendall's correlations of the columns of a table.
#pragma once

#include <cstdint>
#include <functional>
#include <string>

#include "corvec/core/config.hpp"
#include "corvec/core/error.hpp"
#include "corvec/core/types.hpp"
#include "corvec/estimate/kendall/algorithm.hpp"

namespace corvec {

/// What to do about NaN: throw; use the rows that each pair of columns shares; or use the rows
/// that have none.
enum class NanPolicy : std::uint8_t { raise, pairwise, complete };

namespace detail {

class Observations;

/// Names an entry of an argument in a message.
struct TableNames {
    std::string table;
    std::function<std::string(Index row, Index column)> place = [](Index row, Index column) {
        return concat("row ", row, ", column ", column);
    };
};

struct EstimateOptions {
    Method method;
    NanPolicy nan_policy = NanPolicy::raise;
    KendallAlgorithm kendall = KendallAlgorithm::cheapest;
    TableNames x_names{"x"};
    TableNames y_names{"y"};
};

CORVEC_INLINE void check_values(const Observations& table, const TableNames& names,
                                const EstimateOptions& options);

/// Throws unless a result of this size fits in memory, along with `copied` values of the data.
CORVEC_INLINE void require_estimate_memory(Index rows, Index cols, Index copied);

/// The correlations of x's columns with y's, overwriting both. Pass x twice for its own matrix.
CORVEC_INLINE Matrix estimate(Observations& x, Observations& y, const EstimateOptions& options);

}  // namespace detail

/// The d x d correlation matrix of the columns of x, whose rows are observations.
///
/// It is exactly symmetric, within [-1, 1], with a unit diagonal. A constant column has NaN for its
/// whole row and column, and so has the entry of a pair that is constant on its shared rows.
/// Infinity ranks as a value, and is an error for Pearson.
///
///     corvec::Matrix tau = corvec::corr(data, corvec::Method::kendall);
CORVEC_INLINE Matrix corr(const ConstMatrixRef& x, Method method,
                          NanPolicy nan_policy = NanPolicy::raise);

/// The cross matrix: entry (i, j) is the correlation of column i of x with column j of y.
CORVEC_INLINE Matrix corr(const ConstMatrixRef& x, const ConstMatrixRef& y, Method method,
                          NanPolicy nan_policy = NanPolicy::raise);

}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/estimate/corr.ipp"
#endif
