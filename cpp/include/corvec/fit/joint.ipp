// The bodies of joint.hpp.
#pragma once

#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/estimate/observations.hpp"
#include "corvec/fit/dependence/borrowing.hpp"
#include "corvec/fit/estimated.hpp"
#include "corvec/fit/exposure/scaling.hpp"
#include "corvec/fit/joint.hpp"
#include "corvec/match/latent/dense.hpp"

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

inline FitOptions for_rows(FitOptions options, const std::vector<Index>& rows) {
    std::vector<double> exposure;
    for (std::size_t k = 0; k < rows.size() && !options.exposure.empty(); ++k)
        exposure.push_back(options.exposure[rows[k]]);
    options.exposure = std::move(exposure);
    return options;
}

inline std::vector<FitFamily> families_for(const ConstMatrixRef& data, const FitOptions& options) {
    return options.families.size() == 1 ? std::vector(data.cols(), options.families[0])
                                        : options.families;
}

/// For each group, and last for all the rows.
inline std::vector<std::vector<FitFamily>> families_by_group(const ConstMatrixRef& data,
                                                             const RowGroups& groups,
                                                             const FitOptions& options) {
    const std::vector<FitFamily> families = families_for(data, options);
    if (options.exposure.empty()) return std::vector(groups.size() + 1, families);
    return find_scaling(data, groups, families, options.exposure).families;
}

inline Joint joint_for(const ConstMatrixRef& data, Margins margins, const FitOptions& options) {
    const SharedNumber shared = shared_number(options.df, options.exposure, options.method);
    if (options.rank)
        return fit_factor(data, std::move(margins), *options.rank, options.method, shared,
                          options.exposure);
    Matrix target = corr(data, options.method, NanPolicy::pairwise);
    for_each_entry(target, [&](Index i, Index j) {
        if (std::isnan(target(i, j))) target(i, j) = i == j ? 1 : 0;
    });
    return estimated_joint(std::move(margins), target, options.method, options.repair,
                           shared_rows(data), shared);
}

/// The rows that the policy keeps. Throws for what cannot be fitted.
inline std::vector<Index> usable_rows(const ConstMatrixRef& data, const FitOptions& options) {
    require(data.size() > 0, "data must have rows and columns, but is ", data.rows(), " x ",
            data.cols());
    check_request(data, families_for(data, options), options.exposure);
    if (!options.rank) require_dense_room(data.cols());
    std::vector<Index> rows = complete_rows(data, options.nan_policy);
    if (options.nan_policy == NanPolicy::pairwise) {
        rows.resize(data.rows());
        std::iota(rows.begin(), rows.end(), 0);
    }
    require(!rows.empty(), "every row of data has a missing value; set nan_policy to pairwise");
    return rows;
}

}  // namespace detail

CORVEC_INLINE Joint fit_joint(const ConstMatrixRef& data, const FitOptions& options) {
    using namespace detail;
    const std::vector<Index> rows = usable_rows(data, options);
    if (std::ssize(rows) < data.rows())
        return fit_joint(rows_at(data, rows), for_rows(options, rows));
    Joint joint = joint_for(
        data, fit_margins(data, families_for(data, options), options.method, options.exposure),
        options);
    if (options.strict) joint.require_met();
    return joint;
}

CORVEC_INLINE Mixture fit_mixture(const ConstMatrixRef& data, const std::vector<Index>& groups,
                                  const FitOptions& options) {
    using namespace detail;
    require(std::ssize(groups) == data.rows(), "groups has ", groups.size(),
            " entries, but data has ", data.rows(), " rows");
    std::vector<std::vector<Index>> members;
    for (const Index row : usable_rows(data, options)) {
        require(groups[row] >= 0 && groups[row] < data.rows(),
                "groups must be numbered from 0, but row ", row, " has ", groups[row]);
        members.resize(std::max<std::size_t>(members.size(), groups[row] + 1));
        members[groups[row]].push_back(row);
    }
    for (std::size_t k = 0; k < members.size(); ++k)
        require(!members[k].empty(), "group ", k, " has no rows");
    const auto families = families_by_group(data, RowGroups(members, data.rows()), options);
    std::vector<FittedGroup> fitted;
    std::vector<double> weights;
    for (const std::vector<Index>& rows : members) {
        Matrix own = rows_at(data, rows);
        std::vector<Index> empty;
        std::vector<bool> varies;
        for (Index j = 0; j < own.cols(); ++j) {
            const ColumnSummary summary = summarise(own.col(j));
            varies.push_back(!summary.constant());
            if (summary.missing < own.rows()) continue;
            empty.push_back(j);
            fill(View(own).col(j), 0);
        }
        const FitOptions for_group = for_rows(options, rows);
        Margins margins =
            settled_margins(own, families[fitted.size()], options.method, for_group.exposure);
        const Margins pooled = empty.empty() ? Margins()
                                             : settled_margins(data, families.back(),
                                                               options.method, options.exposure);
        for (const Index j : empty) margins[j] = pooled[j];
        fitted.push_back(
            {joint_for(own, std::move(margins), for_group), own.rows(), std::move(varies)});
        weights.push_back(own.rows());
    }
    std::vector<Joint> components;
    for (Index k = 0; k < std::ssize(fitted); ++k) {
        components.push_back(with_borrowed(fitted, k, options.repair));
        if (options.strict) components.back().require_met();
    }
    return Mixture(std::move(components), std::move(weights));
}

}  // namespace corvec
