// The bodies of distribution.hpp.
#pragma once

#include <algorithm>
#include <boost/math/policies/error_handling.hpp>
#include <cmath>
#include <optional>
#include <span>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/margins/distribution.hpp"
#include "corvec/margins/tables/cell_builder.hpp"
#include "corvec/margins/tables/tabulate.hpp"

namespace corvec::detail {

CORVEC_INLINE Cells Distribution::cells(CellUse use) const {
    return CellBuilder(table(), exact_function(), reliable_scores(), may_have_atoms()).build(use);
}

/// Replaces each value by `known(value)`, and those that have none by one call of `find`.
inline void in_one_call(std::span<double> values, FunctionRef<std::optional<double>(double)> known,
                        FunctionRef<void(std::span<double>)> find) {
    if (std::ranges::none_of(values, [&](double x) { return known(x).has_value(); }))
        return find(values);
    std::vector<double> rest;
    for (const double x : values) {
        if (!known(x)) rest.push_back(x);
    }
    if (!rest.empty()) find(rest);
    auto next = rest.begin();
    for (double& x : values) {
        const std::optional<double> value = known(x);
        x = value ? *value : *next++;
    }
}

CORVEC_INLINE void Distribution::tails_inside(std::span<double> x, bool from_top) const {
    for (double& one : x) one = from_top ? sf_inside(one) : cdf_inside(one);
}

CORVEC_INLINE void Distribution::log_densities_inside(std::span<double> x) const {
    for (double& one : x) one = log_density_inside(one);
}

CORVEC_INLINE void Distribution::to_tails(std::span<double> x, bool from_top) const {
    if (x.empty()) return;
    const auto outside = [&](double one) {
        const std::optional<double> below = cdf_outside(one);
        return below && from_top ? 1 - *below : below;
    };
    in_one_call(x, outside, [&](std::span<double> inside) { tails_inside(inside, from_top); });
}

CORVEC_INLINE void Distribution::to_log_densities(std::span<double> x) const {
    if (x.empty()) return;
    in_one_call(
        x, [&](double one) { return is_outside(one) ? std::optional(-infinity) : std::nullopt; },
        [&](std::span<double> inside) { log_densities_inside(inside); });
}

CORVEC_INLINE std::vector<Probability> Distribution::probabilities_up_to(
    std::span<const double> x) const {
    std::vector<double> below(x.begin(), x.end());
    to_tails(below, false);
    std::vector<double> above;
    for (std::size_t i = 0; i < x.size(); ++i) {
        if (below[i] > 0.5) above.push_back(x[i]);
    }
    to_tails(above, true);
    std::vector<Probability> result(x.size());
    auto next = above.begin();
    for (std::size_t i = 0; i < x.size(); ++i)
        result[i] = below[i] > 0.5 ? Probability{*next++, true} : Probability{below[i]};
    return result;
}

CORVEC_INLINE std::vector<Standing> Distribution::standings(std::span<const double> x) const {
    const std::vector<Probability> up_to = probabilities_up_to(x);
    std::vector<Standing> result(x.size());
    std::ranges::transform(up_to, result.begin(), [](Probability p) { return Standing{p, p, 0}; });
    if (!may_have_atoms()) return result;
    std::vector<double> before(x.size());
    std::ranges::transform(x, before.begin(),
                           [](double one) { return std::nextafter(one, -infinity); });
    const std::vector<Probability> below = probabilities_up_to(before);
    for (std::size_t i = 0; i < x.size(); ++i)
        result[i] = {below[i], up_to[i], std::isinf(x[i]) ? 0 : atom_between(below[i], up_to[i])};
    return result;
}

CORVEC_INLINE double Distribution::mass_at(double x) const {
    if (!may_have_atoms() || std::isinf(x)) return 0;
    return atom_between(probability_below(x), probability_up_to(x));
}

CORVEC_INLINE double Distribution::atom_between(Probability below, Probability up_to) const {
    const double mass = mass_between(below, up_to);
    // Where there is a density too, the CDF's rounding leaves a little at every value.
    return mass > (has_exact_table() ? 0 : 1e-9 * up_to.value) ? mass : 0;
}

CORVEC_INLINE bool Distribution::has_density() const {
    if (!may_have_atoms()) return true;
    return !has_exact_table() && has_density_.get([&] {
        double atoms = 0;
        for (const Cell& cell : cells(CellUse::ranks))
            atoms += cell.atoms < infinity ? cell.mass : 0;
        return atoms < 1e-6;
    });
}

inline void to_quantiles(const Distribution& margin, std::span<double> p, bool from_top) {
    const auto at_end = [&](double one) -> std::optional<double> {
        require(one >= 0 && one <= 1, "a probability must lie in [0, 1], not ", one);
        if (one > 0 && one < 1) return std::nullopt;
        return (one == 1) == from_top ? margin.support().lower : margin.support().upper;
    };
    in_one_call(p, at_end, [&](std::span<double> inside) {
        std::vector<Probability> asked;
        asked.reserve(inside.size());
        for (const double one : inside) asked.push_back({one, from_top});
        margin.quantiles(asked, inside.data());
    });
}

CORVEC_INLINE void evaluate(const Distribution& margin, MarginFunction function,
                            std::span<double> x) {
    using enum MarginFunction;
    if (function == ppf || function == isf) return to_quantiles(margin, x, function == isf);
    require(std::ranges::none_of(x, [](double one) { return std::isnan(one); }), "x is NaN");
    if (function == cdf || function == sf) return margin.to_tails(x, function == sf);
    if (function == pmf) {
        std::ranges::transform(margin.standings(x), x.begin(), &Standing::mass);
        return;
    }
    require(!margin.has_exact_table(), "it is discrete, and so has no density; use pmf");
    margin.to_log_densities(x);
    if (function == pdf) {
        for (double& one : x) one = std::exp(one);
    }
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
