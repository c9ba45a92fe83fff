// Fitting a family to each column of a table, in parallel, and the margins that come of it.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "corvec/core/parallel.hpp"
#include "corvec/fit/exposure/exposed_counts.hpp"
#include "corvec/fit/exposure/totals.hpp"
#include "corvec/fit/margins/family_choice.hpp"
#include "corvec/margins/families/by_name.hpp"
#include "corvec/margins/finite.hpp"
#include "corvec/margins/wrappers.hpp"

namespace corvec::detail {

struct ColumnFitOptions {
    const std::vector<FitFamily>& families;  ///< for every column of the table
    Method method;
    /// With these, every automatic column of whole numbers scales, so `find_scaling` comes first.
    std::span<const double> exposures;
    /// If the exposures are the rows' totals, this marks the columns that went into them.
    const std::vector<bool>& totalled;
};

class ColumnFitter {
public:
    ColumnFitter(const ColumnTable& data, const ColumnFitOptions& options)
        : data_(data), options_(options) {
        if (!options.exposures.empty()) ratios_.emplace(options.exposures);
        if (options.totalled.empty()) return;
        totals_.emplace(data, all_.emplace(data.rows()), options.totalled,
                        RowTotals::Weights::none);
        noise_.emplace(*totals_, 0, options.exposures);
    }

    /// Nothing if a value lies outside the family's support.
    std::optional<FittedFamily> fit(Index column) const {
        using enum FitFamily;
        const FitFamily family = options_.families[column];
        if (family == empirical || family == interpolated) return FittedFamily{family};
        // A constant column is empirical, which keeps it constant, whatever family was asked for.
        // Only zeros stay in a count family, since each has a member that is always 0.
        const FitDomain& domain = facts_of(family).domain;
        const ColumnSummary& summary = data_.summary(column);
        if (summary.constant() && !(domain.counts && summary.least == 0)) return FittedFamily{};
        std::vector<double> values = data_.present_values(column);
        if (!domain.contains_all(values)) return std::nullopt;
        if (ratios_ && (family == automatic ? facts_of(poisson).domain.contains_all(values)
                                            : takes_exposure(family)))
            return fit_exposed(column, family, *ratios_);
        if (family == bernoulli || family == poisson || family == nbinom)
            return fit_by_moments(values, family);
        const FrequencyTable observed(std::move(values));
        return family == automatic ? choose_family(observed, options_.method)
                                   : fit_likelihood(observed, family);
    }

private:
    FittedFamily fit_exposed(Index column, FitFamily family, const ExposureRatios& ratios) const {
        const ExposedColumn counts(data_.column(column), ratios);
        FittedFamily fitted = counts.fit(family);
        if (!noise_ || !has_size(fitted.family)) return fitted;
        const auto [mean, size, added] = fitted.parameters;
        const CountLaw law = noise_->corrected({mean, size, added}, column, counts.mean());
        fitted.parameters = {law.mean, law.size, law.added};
        return fitted;
    }

    const ColumnTable& data_;
    ColumnFitOptions options_;
    std::optional<ExposureRatios> ratios_;
    std::optional<RowGroups> all_;
    std::optional<RowTotals> totals_;
    std::optional<TotalNoise> noise_;
};

/// Fits every column, leaving out NaN. Of the values outside their family's support, the first of
/// the first column is reported, whatever the number of threads. If `data` is part of a table,
/// `source_rows` are its rows there.
inline std::vector<FittedFamily> fit_columns(const ColumnTable& data,
                                             const ColumnFitOptions& options,
                                             const std::vector<Index>& source_rows,
                                             const TableLabels& labels) {
    const Index d = data.cols();
    const ColumnFitter fitter(data, options);
    std::vector<FittedFamily> fits(d);
    std::vector<char> refused(d);
    Progress progress("fitting margins", d);
    const Index block = std::min(columns_per_cache_line, d / (4 * thread_count()));
    parallel_blocks(d, block, [&](Index first, Index size) {
        for (Index j = first; j < first + size; ++j) {
            const std::optional<FittedFamily> fitted = fitter.fit(j);
            fits[j] = fitted.value_or(FittedFamily{});
            refused[j] = fitted ? 0 : 1;
        }
        progress.advance(size);
    });

    const Index column = std::ranges::find(refused, 1) - refused.begin();
    if (column == d) return fits;
    const FitFacts& facts = facts_of(options.families[column]);
    const Index own_row = first_row(
        data, column, [&](double x) { return !std::isnan(x) && !facts.domain.contains(x); });
    const Index row = source_rows.empty() ? own_row : source_rows[own_row];
    fail({ErrorKind::out_of_range, row, column, "data"}, "data has ", data.column(column)[own_row],
         " at ", labels.place(row, column), ", but the family '", facts.name, "' needs ",
         facts.domain.description, "; choose another for that column, such as 'empirical'");
}

inline Margin fitted_margin(const FittedFamily& fitted, const ColumnTable& data, Index column) {
    const MarginRecipe& recipe = facts_of(fitted.family).recipe;
    if (recipe.family.empty())
        return Empirical(data.present_values(column), fitted.family == FitFamily::interpolated);
    std::array<double, 3> arguments{};
    for (std::size_t k = 0; k < arguments.size(); ++k)
        arguments[k] = fitted.parameters[recipe.places[k]];
    const Margin margin = find_family(recipe.family).make(arguments.data());
    return recipe.adds_zeros ? ZeroInflated(margin, fitted.parameters.back()) : margin;
}

inline Margins library_margins(const FittedColumns& fitted, const std::map<Index, Margin>& given) {
    Margins margins(fitted.own.cols(), Constant(0));
    parallel_for(fitted.own.cols(), [&](Index j) {
        const ColumnTable& rows = fitted.is_pooled(j) ? fitted.all : fitted.own;
        const auto make = [&] { return fitted_margin(fitted.fits[j], rows, j); };
        margins[j] = given.contains(j) ? given.at(j) : blaming(j, make);
    });
    return margins;
}

}  // namespace corvec::detail
