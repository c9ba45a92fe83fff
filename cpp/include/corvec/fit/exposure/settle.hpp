// The exposures of a fit, given or as the rows' totals, and the families that follow from them.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "corvec/fit/exposure/scaling.hpp"

namespace corvec::detail {

/// The exposure of a row whose total is 0: the mean of its rate under Jeffreys's prior.
inline constexpr double empty_total = 0.5;

struct SettledExposure {
    /// For each group, and last for all the rows. Automatic whole numbers are those that scale.
    std::vector<std::vector<FitFamily>> families;
    std::vector<double> by_row{};  ///< empty if there is no exposure
    std::vector<bool> totalled{};  ///< if the exposures are totals, the columns in them
};

/// Each row's sum over the chosen columns, without its gaps.
inline std::vector<double> row_sums(const ColumnTable& data, const std::vector<bool>& chosen) {
    std::vector<double> sums(data.rows());
    for (Index j = 0; j < data.cols(); ++j) {
        if (chosen[j])
            data.for_each_stored(j, [&](Index i, double x) { sums[i] += std::isnan(x) ? 0 : x; });
    }
    return sums;
}

/// The totals of the rows that are used, with what their gaps are expected to hold. A row that has
/// no counts in any column that `may_count` is refused.
inline std::vector<double> total_exposures(const ColumnTable& data, const RowGroups& groups,
                                           const FitRequest& request,
                                           const std::vector<bool>& totalled,
                                           const std::vector<bool>& may_count, FitNotes& notes) {
    // With gaps, a row that has no group still serves the margins of all the rows.
    const bool keeps_gaps = request.nan_policy == NanPolicy::pairwise;
    std::vector<double> totals = row_sums(data, totalled);
    std::vector<Index> empty;
    for (Index i = 0; i < data.rows(); ++i) {
        if ((keeps_gaps || groups.of_row[i] >= 0) && !(totals[i] > 0)) empty.push_back(i);
    }
    if (!empty.empty()) {
        const std::vector<double> all_counts = row_sums(data, may_count);
        for (const Index i : empty) {
            if (!(all_counts[i] > 0))
                fail({ErrorKind::out_of_range, i, -1, "data"}, "row ", request.labels.row(i),
                     " of data has no counts, so its total is no exposure; drop such rows");
        }
        notes.empty_totals = {.count = std::ssize(empty), .row = empty.front()};
    }
    if (keeps_gaps && data.has_gaps())
        RowTotals(data, groups, totalled, RowTotals::Weights::none).add_gaps(totals);
    for (const Index i : empty) totals[i] = std::max(totals[i], empty_total);
    return totals;
}

/// The columns whose draws must vary too much in some group, because the totals are noisy.
inline Finding find_noisy_totals(const ColumnTable& data, const RowGroups& groups,
                                 const std::vector<bool>& counts, const SettledExposure& settled,
                                 const std::vector<FitFamily>& families) {
    std::vector<Index> sized;  // A named Poisson or a given margin does not claim the variance.
    for (Index j = 0; j < data.cols(); ++j) {
        if (counts[j] && (families[j] == FitFamily::automatic || has_size(families[j])))
            sized.push_back(j);
    }
    if (sized.empty()) return {};
    const RowTotals totals(data, groups, counts, RowTotals::Weights::none);
    std::vector<double> excess(data.cols());
    for (Index group = 0; group < groups.size(); ++group) {
        const TotalNoise noise(totals, group, values_at(settled.by_row, groups.members[group]));
        for (const Index j : sized) excess[j] = std::max(excess[j], noise.excess(j));
    }
    const auto worst = std::ranges::max_element(excess);
    return {data.cols() - std::ranges::count(excess, 0.0), -1, worst - excess.begin(), *worst};
}

inline Finding find_fractions(const ColumnTable& data, const RowGroups& groups,
                              const std::vector<bool>& fractional) {
    const Index column = std::ranges::find(fractional, true) - fractional.begin();
    if (column == data.cols()) return {};
    const std::vector<double> values = data.column(column);
    Index row = 0;
    while (groups.of_row[row] < 0 || !(values[row] > std::floor(values[row]))) ++row;
    return {std::ranges::count(fractional, true), row, column, values[row]};
}

inline SettledExposure settle_exposure(const ColumnTable& data, const RowGroups& groups,
                                       const FitRequest& request, FitNotes& notes) {
    const Index d = data.cols();
    const std::vector<FitFamily> families =
        request.families.size() == 1 ? std::vector(d, request.families[0]) : request.families;
    check_lengths(data, families, request.exposure);
    if (!request.exposure_is_total && request.exposure.empty())
        return {std::vector(groups.size() + 1, families)};

    std::vector<bool> counts(d);  // the columns that scale
    for (Index j = 0; j < d; ++j) counts[j] = takes_exposure(families[j]);
    for (const auto& [j, margin] : request.given)
        counts[j] = margin.distribution().count_law().has_value();
    Scaling scaling = find_scaling(data, groups, families, request.exposure, counts);
    notes.fractions = find_fractions(data, groups, scaling.fractional);
    std::vector<bool> may_count(d);
    for (Index j = 0; j < d; ++j) {
        counts[j] = counts[j] || scaling.scales[j];
        may_count[j] = counts[j] || scaling.whole[j];
    }
    if (request.needs_a_count && std::ranges::count(may_count, true) == 0) {
        const char* reason =
            "exposure scales Poisson, negative binomial and zero-inflated counts, but no column is "
            "fitted as one";
        fail({.argument = "families", .reason = reason}, reason);
    }

    SettledExposure settled{std::move(scaling.families), request.exposure};
    if (!request.exposure_is_total) return settled;
    settled.totalled = std::ranges::count(counts, true) > 0 ? counts : may_count;
    settled.by_row = total_exposures(data, groups, request, settled.totalled, may_count, notes);
    notes.noisy_totals = find_noisy_totals(data, groups, counts, settled, families);
    return settled;
}

}  // namespace corvec::detail
