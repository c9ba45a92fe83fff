// What the pipeline of a fit is asked, and what it notices on the way.
#pragma once

#include <functional>
#include <map>
#include <span>
#include <vector>

#include "corvec/fit/column_table.hpp"
#include "corvec/fit/options.hpp"
#include "corvec/margins/distribution.hpp"

namespace corvec::detail {

/// The family that was fitted to each column of a group.
struct FittedColumns {
    std::vector<FittedFamily> fits;
    const ColumnTable& own;
    const ColumnTable& all;

    /// Whether a column has no value in the group, and so takes its margin from all the rows.
    bool is_pooled(Index column) const { return own.has_no_values(column); }
};

struct FitRequest : FitOptions {
    /// Each row's group, numbered from 0, or -1 if it is missing. It is empty for a single Joint.
    std::vector<Index> groups{};
    /// Margins that are used as they are, by column. The family of those columns is `empirical`.
    std::map<Index, Margin> given{};
    bool estimates_df = false;
    /// Whether each row's exposure is its total over the columns that scale.
    bool exposure_is_total = false;
    /// Whether an exposure is refused if no column could be a count. Otherwise it has no effect.
    bool needs_a_count = false;
    /// For columns that doubles have rounded: numbers with the true values' correlations, by row.
    std::map<Index, Vector> exact{};
    TableLabels labels{};
    /// Makes a group's margins in place of the library, for a caller that has classes of its own.
    std::function<Margins(Index group, const FittedColumns&)> make_margins{};
};

/// Throws unless there is a family for each column, and no exposure or one for each row.
inline void check_lengths(const ColumnTable& data, const std::vector<FitFamily>& families,
                          std::span<const double> exposures) {
    require(std::ssize(families) == data.cols(), "there are ", families.size(),
            " families, but data has ", data.cols(), " columns");
    require(exposures.empty() || std::ssize(exposures) == data.rows(), "exposure has ",
            exposures.size(), " values, but data has ", data.rows(), " rows");
}

/// How many cases of some kind there are, and the first or the worst of them.
struct Finding {
    Index count = 0;
    Index row = -1;
    Index column = -1;
    double value = 0;
};

/// What a caller may want to warn of.
struct FitNotes {
    Index rows_without_group = 0;
    /// Columns that only their fractions keep from scaling, with the first fraction.
    Finding fractions;
    /// Rows with no counts in the columns that scale, whose total is taken as half a count.
    Finding empty_totals;
    /// Columns whose draws vary too much because the totals are noisy, with the largest excess.
    Finding noisy_totals;
    /// For each group that keeps its own correlations and has such pairs: those that share too few
    /// rows for both columns to vary, with an entry of the matrix.
    std::vector<Finding> undefined_pairs;
    /// The groups so small that many of their draws are copies of their rows, with their sizes.
    std::map<Index, Index> copied_groups;
    bool nothing_scales = false;
    /// The group that is being fitted, and so the one at fault if the fit throws; otherwise -1.
    Index current_group = -1;
};

}  // namespace corvec::detail
