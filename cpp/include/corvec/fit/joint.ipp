// The bodies of joint.hpp.
#pragma once

#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/fit/estimated.hpp"
#include "corvec/fit/joint.hpp"
#include "corvec/match/dense.hpp"

namespace corvec {
namespace detail {

/// The rows with no NaN. Throws for any other value that cannot be fitted.
inline std::vector<Index> complete_rows(const ConstMatrixRef& data, NanPolicy nan_policy) {
    std::vector<Index> rows(data.rows());
    std::iota(rows.begin(), rows.end(), 0);
    for_each_entry(data, [&](Index i, Index j) {
        if (std::isfinite(data(i, j))) return;
        if (std::isinf(data(i, j)))
            fail({ErrorKind::not_finite, i, j, "data"}, "data has an infinite value at row ", i,
                 ", column ", j, "; replace it by a number, or by NaN if it is missing");
        if (nan_policy == NanPolicy::raise)
            fail({ErrorKind::missing_value, i, j, "data"}, "data has a missing value at row ", i,
                 ", column ", j, "; set nan_policy to pairwise or complete");
        rows[i] = -1;
    });
    std::erase(rows, -1);
    return rows;
}

}  // namespace detail

CORVEC_INLINE Joint fit_joint(const ConstMatrixRef& data, const FitOptions& options) {
    using namespace detail;
    require(data.size() > 0, "data must have rows and columns, but is ", data.rows(), " x ",
            data.cols());
    if (!options.rank) require_dense_room(data.cols());
    const std::vector<Index> complete = complete_rows(data, options.nan_policy);
    if (options.nan_policy == NanPolicy::complete && std::ssize(complete) < data.rows()) {
        require(!complete.empty(),
                "every row of data has a missing value; set nan_policy to pairwise");
        return fit_joint(rows_at(data, complete), options);
    }
    Margins margins = options.families.size() == 1
                          ? fit_margins(data, options.families[0], options.method)
                          : fit_margins(data, options.families, options.method);
    if (options.rank) {
        Joint joint = corvec::fit_factor(data, std::move(margins), options.method, *options.rank,
                                         options.nan_policy);
        if (options.strict) joint.require_met();
        return joint;
    }
    Matrix target = corr(data, options.method, options.nan_policy);
    for_each_entry(target, [&](Index i, Index j) {
        if (std::isnan(target(i, j))) target(i, j) = i == j ? 1 : 0;
    });
    Joint joint = estimated_joint(std::move(margins), target, options.method, options.repair,
                                  shared_rows(data));
    if (options.strict) joint.require_met();
    return joint;
}

}  // namespace corvec
