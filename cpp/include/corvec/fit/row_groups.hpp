// Which rows of a table a fit uses, and the groups that they fall into.
#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "corvec/fit/request.hpp"

namespace corvec::detail {

inline std::vector<Index> indices_below(Index count) {
    std::vector<Index> indices(count);
    std::iota(indices.begin(), indices.end(), 0);
    return indices;
}

/// The entries of `all` at these rows, or none if it has none.
inline std::vector<double> values_at(std::span<const double> all, const std::vector<Index>& rows) {
    std::vector<double> values(all.empty() ? 0 : rows.size());
    for (std::size_t k = 0; k < values.size(); ++k) values[k] = all[rows[k]];
    return values;
}

/// The first row whose value in the column passes the test.
inline Index first_row(const ColumnTable& data, Index column, FunctionRef<bool(double)> test) {
    const std::vector<double> values = data.column(column);
    return std::ranges::find_if(values, test) - values.begin();
}

/// The rows that the policy keeps. Throws for what cannot be fitted.
inline std::vector<Index> usable_rows(const ColumnTable& data, NanPolicy nan_policy,
                                      const TableLabels& labels) {
    require(data.rows() > 0 && data.cols() > 0, "data must have rows and columns, but has shape (",
            data.rows(), ", ", data.cols(), ")");
    for (Index j = 0; j < data.cols(); ++j) {
        if (!data.summary(j).has_infinity()) continue;
        const Index i = first_row(data, j, [](double x) { return std::isinf(x); });
        fail({ErrorKind::not_finite, i, j, "data"}, "data has an infinite value at ",
             labels.place(i, j), "; replace it by a number, or by NaN if it is missing");
    }
    std::vector<Index> rows = indices_below(data.rows());
    for (Index j = 0; j < data.cols(); ++j) {
        if (data.summary(j).missing == 0) continue;
        if (nan_policy == NanPolicy::raise) {
            const Index i = first_row(data, j, [](double x) { return std::isnan(x); });
            fail({ErrorKind::missing_value, i, j, "data"}, "data has a missing value at ",
                 labels.place(i, j),
                 "; set nan_policy to 'pairwise' to use the rows that each pair shares, or to "
                 "'complete' to drop such rows");
        }
        if (data.has_no_values(j))
            fail({ErrorKind::missing_value, -1, j, "data"}, "column ", labels.column(j),
                 " of data has no values; drop it");
        if (nan_policy == NanPolicy::complete)
            data.for_each_stored(
                j, [&](Index i, double x) { rows[i] = std::isnan(x) ? -1 : rows[i]; });
    }
    std::erase(rows, -1);
    if (!rows.empty()) return rows;
    const char* reason = "every row of data has a missing value";
    fail({.argument = "nan_policy", .reason = reason}, reason, "; set nan_policy to 'pairwise'");
}

struct RowGroups {
    std::vector<std::vector<Index>> members;  ///< each group's rows, in increasing order
    std::vector<Index> numbers;               ///< each group's number in the request
    std::vector<Index> of_row;                ///< -1 for a row that is left out

    /// `listed` has the members by number, among so many rows.
    RowGroups(std::map<Index, std::vector<Index>> listed, Index rows) : of_row(rows, -1) {
        for (auto& [number, own] : listed) {
            for (const Index row : own) of_row[row] = size();
            members.push_back(std::move(own));
            numbers.push_back(number);
        }
    }

    /// One group of all the rows.
    explicit RowGroups(Index rows) : RowGroups({{0, indices_below(rows)}}, rows) {}

    Index size() const { return std::ssize(members); }
};

/// The usable rows by group. A group that has none is left out.
inline RowGroups group_rows(const ColumnTable& data, const FitRequest& request, FitNotes& notes) {
    std::map<Index, std::vector<Index>> listed;
    std::vector<Index> usable = usable_rows(data, request.nan_policy, request.labels);
    const std::vector<Index>& groups = request.groups;
    if (groups.empty()) {
        listed[0] = std::move(usable);
        return {std::move(listed), data.rows()};
    }
    const Index unknown = std::ranges::find(groups, -1) - groups.begin();
    if (unknown < data.rows() && request.nan_policy == NanPolicy::raise) {
        const auto reason = concat("the group is missing at row ", request.labels.row(unknown));
        fail({ErrorKind::missing_value, unknown, -1, "groups", reason}, reason,
             "; give such rows one, or set nan_policy to 'complete' to drop them");
    }
    if (request.nan_policy == NanPolicy::pairwise)
        notes.rows_without_group = std::ranges::count(groups, -1);
    for (const Index row : usable) {
        if (groups[row] >= 0) listed[groups[row]].push_back(row);
    }
    require(!listed.empty(), "no usable row of data has a group");
    return {std::move(listed), data.rows()};
}

}  // namespace corvec::detail
