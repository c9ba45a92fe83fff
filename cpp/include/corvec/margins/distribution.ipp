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

namespace corvec::detail {

CORVEC_INLINE void in_one_call(std::span<double> values,
                               FunctionRef<std::optional<double>(std::size_t)> known,
                               FunctionRef<void(std::span<double>)> find) {
    std::size_t first = 0;
    while (first < values.size() && !known(first)) ++first;
    if (first == values.size() && first > 0) return find(values);
    std::vector<double> rest;
    for (std::size_t i = 0; i < values.size(); ++i) {
        if (!known(i)) rest.push_back(values[i]);
    }
    if (!rest.empty()) find(rest);
    auto next = rest.begin();
    for (std::size_t i = 0; i < values.size(); ++i) {
        const std::optional<double> value = known(i);
        values[i] = value ? *value : *next++;
    }
}

CORVEC_INLINE void Distribution::tails_inside(std::span<double> x, bool from_top) const {
    for (double& one : x) one = tail_inside(one, from_top);
}

CORVEC_INLINE void Distribution::log_densities_inside(std::span<double> x) const {
    for (double& one : x) one = log_density_inside(one);
}

CORVEC_INLINE void Distribution::to_tails(std::span<double> x, bool from_top) const {
    const auto outside = [&](std::size_t i) { return tail_outside(x[i], from_top); };
    in_one_call(x, outside, [&](std::span<double> inside) { tails_inside(inside, from_top); });
}

CORVEC_INLINE void Distribution::to_log_densities(std::span<double> x) const {
    in_one_call(
        x,
        [&](std::size_t i) { return is_outside(x[i]) ? std::optional(-infinity) : std::nullopt; },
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
    constexpr double rounding = 1e-9;
    return mass > (has_exact_table() ? 0 : rounding * up_to.value) ? mass : 0;
}

CORVEC_INLINE bool Distribution::has_density() const {
    constexpr double negligible = 1e-6;  // rounding can flatten this much of a far tail
    if (!may_have_atoms()) return true;
    return !has_exact_table() && has_density_.get([&] {
        double atoms = 0;
        for (const Cell& cell : cells(CellUse::ranks))
            atoms += cell.atoms < infinity ? cell.mass : 0;
        return atoms < negligible;
    });
}

inline void to_quantiles(const Distribution& margin, std::span<double> p, bool from_top) {
    const auto at_end = [&](std::size_t i) -> std::optional<double> {
        const double one = p[i];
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
    static constexpr double reach = farthest_score + 0.5;  // whose tail is nearly the least double
    std::vector<Probability> p(scores.size());
    std::ranges::transform(scores, p.begin(),
                           [](double z) { return probability_of(std::clamp(z, -reach, reach)); });
    quantiles(p, scores.data());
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
