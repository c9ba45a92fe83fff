// The bodies of columns.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/core/error.hpp"
#include "corvec/core/parallel.hpp"
#include "corvec/fit/exposure/exposed_counts.hpp"
#include "corvec/fit/exposure/totals.hpp"
#include "corvec/fit/margins/choose.hpp"
#include "corvec/fit/margins/columns.hpp"

namespace corvec::detail {

CORVEC_INLINE std::vector<double> present_values(const ColumnTable& data, Index column) {
    std::vector<double> values = data.column(column);
    std::erase_if(values, [](double x) { return std::isnan(x); });
    return values;
}

/// A constant column is empirical, which keeps it constant, whatever family was asked for. Only
/// zeros stay in a count family, since each has a member that is always 0.
inline bool stays_constant(const std::vector<double>& values, FitFamily family) {
    return std::ranges::adjacent_find(values, std::not_equal_to()) == values.end() &&
           !(facts_of(family).domain.counts && values.front() == 0);
}

inline FittedFamily fit_column(std::vector<double> values, FitFamily family, Method method) {
    using enum FitFamily;
    if (family == bernoulli || family == poisson || family == nbinom)
        return fit_by_moments(values, family);
    const Tally tally(std::move(values));
    return family == automatic ? choose_family(tally, method) : fit_likelihood(tally, family);
}

/// Fits counts to their rows' exposures.
class ExposedFitter {
public:
    ExposedFitter(const ColumnTable& data, std::span<const double> exposures,
                  const std::vector<bool>& totalled)
        : data_(data), rows_(exposures), all_(data.rows()) {
        if (totalled.empty()) return;
        noise_.emplace(totals_.emplace(data, all_, totalled, Totals::Weights::none), 0, exposures);
    }

    FittedFamily fit(Index column, FitFamily family) const {
        const ExposedColumn counts(data_.column(column), rows_);
        FittedFamily fitted = counts.fit(family);
        if (!noise_ || fitted.family == FitFamily::poisson || fitted.family == FitFamily::zip)
            return fitted;
        const auto [mean, size, added] = fitted.parameters;
        const CountLaw law = noise_->corrected({mean, size, added}, column, counts.mean());
        fitted.parameters = {law.mean, law.size, law.added};
        return fitted;
    }

private:
    const ColumnTable& data_;
    ExposedRows rows_;
    RowGroups all_;
    std::optional<Totals> totals_;
    std::optional<TotalNoise> noise_;
};

CORVEC_INLINE std::vector<FittedFamily> fit_columns(const ColumnTable& data,
                                                    const std::vector<FitFamily>& families,
                                                    Method method, const PlaceName& place,
                                                    std::span<const double> exposures,
                                                    const std::vector<bool>& totalled) {
    const Index d = data.cols();
    std::optional<ExposedFitter> exposed;
    if (!exposures.empty()) exposed.emplace(data, exposures, totalled);
    std::vector<FittedFamily> fits(d);
    std::vector<char> refused(d);
    Progress progress("fitting margins", d);
    const auto fit = [&](Index j) {
        const FitFamily family = families[j];
        if (family == FitFamily::empirical || family == FitFamily::interpolated) {
            fits[j].family = family;
            return;
        }
        std::vector<double> values = present_values(data, j);
        if (values.empty() || stays_constant(values, family)) return;
        const FitDomain& domain = facts_of(family).domain;
        refused[j] = !std::ranges::all_of(values, [&](double x) { return domain.contains(x); });
        if (refused[j] != 0) return;
        const bool is_exposed = exposed && takes_exposure(family, values);
        fits[j] =
            is_exposed ? exposed->fit(j, family) : fit_column(std::move(values), family, method);
    };
    // Neighbouring columns of a row-major table share their cache lines.
    parallel_blocks(d, std::min<Index>(8, d / (4 * thread_count())), [&](Index first, Index size) {
        for (Index j = first; j < first + size; ++j) fit(j);
        progress.advance(size);
    });

    const Index column = std::ranges::find(refused, 1) - refused.begin();
    if (column == d) return fits;
    const FitFacts& facts = facts_of(families[column]);
    const std::vector<double> values = data.column(column);
    Index row = 0;
    while (std::isnan(values[row]) || facts.domain.contains(values[row])) ++row;
    fail({ErrorKind::out_of_range, row, column, "data"}, "data has ", values[row], " at ",
         place(row, column), ", but the family '", facts.name, "' needs ", facts.domain.description,
         "; choose another for that column, such as 'empirical'");
}

}  // namespace corvec::detail
