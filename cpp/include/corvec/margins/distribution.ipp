// The bodies of distribution.hpp.
#pragma once

#include <algorithm>
#include <boost/math/policies/error_handling.hpp>
#include <cmath>
#include <span>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/margins/cell_builder.hpp"
#include "corvec/margins/distribution.hpp"
#include "corvec/margins/tabulate.hpp"

namespace corvec::detail {

CORVEC_INLINE Cells Distribution::cells(CellUse use) const {
    return CellBuilder(table(), exact_function(), reliable_scores(), may_have_atoms()).build(use);
}

CORVEC_INLINE double Distribution::mass_at(double x) const {
    if (!may_have_atoms() || std::isinf(x)) return 0;
    const Probability end = probability_up_to(x);
    const double mass = mass_between(probability_below(x), end);
    // Where there is a density too, the CDF's rounding leaves a little at every value.
    return mass > (has_exact_table() ? 0 : 1e-9 * end.value) ? mass : 0;
}

CORVEC_INLINE bool Distribution::has_density() const {
    if (!may_have_atoms()) return true;
    double atoms = 0;
    for (const Cell& cell : cells(CellUse::ranks)) atoms += cell.atoms < infinity ? cell.mass : 0;
    return !has_exact_table() && atoms < 1e-6;
}

CORVEC_INLINE void Distribution::from_scores(std::span<double> scores) const {
    std::vector<Probability> p(scores.size());
    std::ranges::transform(scores, p.begin(),
                           [](double z) { return probability_of(std::clamp(z, -37.5, 37.5)); });
    quantiles(p, scores.data());
}

CORVEC_INLINE QuantileTable Distribution::tabulate() const {
    return Tabulator(exact_function(), plan()).build();
}

CORVEC_INLINE TabulationPlan Distribution::plan() const {
    TabulationPlan result;
    result.limits = limits();
    result.may_have_atoms = may_have_atoms();
    std::vector<double> values = kinks();
    std::ranges::sort(values);
    values.erase(std::unique(values.begin(), values.end()), values.end());
    for (const double x : values) {
        constexpr double narrowest_atom = 1e-10;  // the rounding of the CDF can leave less
        const double end = score_of(probability_up_to(x));
        const double start = may_have_atoms() ? score_of(probability_below(x)) : end;
        result.breaks.push_back(end);
        if (start == end || end - start < narrowest_atom) continue;
        result.breaks.push_back(start);
        result.atoms.push_back({{start, end}, x});
        // What lies outside a heavy atom is all of the variation: reach as far into it.
        if (end > 0 && end < infinity)
            result.range.upper = std::max(result.range.upper, std::hypot(end, 4.5));
        if (start < 0 && start > -infinity)
            result.range.lower = std::min(result.range.lower, -std::hypot(start, 4.5));
    }
    result.range.lower = std::max(result.range.lower, reliable_scores().lower);
    result.range.upper = std::min(result.range.upper, reliable_scores().upper);
    return result;
}

CORVEC_INLINE void blame(Index column) {
    try {
        throw;
    } catch (const InvalidMargin&) {
        throw;
    } catch (const InvalidArgument& error) {
        throw InvalidMargin(column, error.what(), error);
    } catch (const boost::math::evaluation_error& error) {
        throw InvalidMargin(column,
                            concat("its parameters are too extreme for Boost: ", error.what()));
    }
}

CORVEC_INLINE void prepare_margins(std::string_view stage, const std::vector<Index>& columns,
                                   FunctionRef<void(Index)> prepare) {
    constexpr Index most_in_one_task = 16;
    const Index count = std::ssize(columns);
    Progress progress(stage, count);
    parallel_blocks(count, count <= most_in_one_task ? count : 1, [&](Index first, Index size) {
        for (Index k = first; k < first + size; ++k) {
            blaming(columns[k], [&] { prepare(columns[k]); });
            progress.advance();
        }
    });
}

CORVEC_INLINE DistinctMargins::DistinctMargins(const Margins& margins) {
    std::unordered_map<const Distribution*, Index> seen;
    of_column.reserve(margins.size());
    for (const Margin& margin : margins) {
        const auto [place, is_new] = seen.try_emplace(&margin.distribution(), std::ssize(seen));
        if (is_new) first_column.push_back(std::ssize(of_column));
        of_column.push_back(place->second);
    }
}

}  // namespace corvec::detail
