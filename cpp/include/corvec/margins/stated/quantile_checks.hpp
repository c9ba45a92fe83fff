// What stated quantiles must satisfy before a family's member is sought.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "corvec/margins/stated/quantile_forms.hpp"

namespace corvec::detail {

inline void require_on_axis(Axis axis, const Quantile& fact, const Held& held) {
    const double x = fact.value;
    const auto must = [&](bool holds, const auto&... what) {
        require(holds, "the ", fact.probability, " quantile must ", what..., ", not ", x);
    };
    must(std::isfinite(x), "be finite");
    if (axis == Axis::log) must(x > 0, "be above 0");
    if (axis == Axis::logit) must(x > 0 && x < 1, "lie between 0 and 1");
    if (axis != Axis::count) return;
    must(x >= 0 && x == std::floor(x), "be a whole number from 0 up");
    must(x <= held.size.value_or(x), "lie between 0 and ", held.size.value_or(x));
}

/// `facts` are in order of probability.
inline void check_quantiles(const QuantileForm& form, const std::vector<Quantile>& facts,
                            const Held& held) {
    const Index freedom = form.freedom(held);
    require(std::ssize(facts) >= freedom, "it needs at least ", freedom,
            freedom == 1 ? " quantile" : " quantiles", ", not ", facts.size(),
            freedom != 3                ? ""
            : form.name == "StudentT"   ? "; or give df"
            : form.name != "SkewNormal" ? "; or give mode"
                                        : "");
    const bool has_ends =
        form.name == "Uniform" || form.name == "Triangular" || form.name == "PERT";
    for (std::size_t i = 0; i < facts.size(); ++i) {
        const auto [p, x] = facts[i];
        require(has_ends || (p < 1 && (p > 0 || form.name == "Pareto")),
                "its parameters do not set the quantile at ", p,
                "; use a probability between 0 and 1, or Truncated");
        require_on_axis(form.axis, facts[i], held);
        if (i == 0) continue;
        const auto [before, least] = facts[i - 1];
        require(p > before, "the probability ", p, " is given twice");
        const bool may_tie = form.axis == Axis::count;
        require(x > least || (may_tie && x == least), "the ", p, " quantile must be ",
                may_tie ? "at least " : "above ", least, ", the ", before, " quantile, not ", x);
    }
}

/// A symmetric family's tails show only in quantiles at two distances from the median.
inline void require_two_depths(const std::vector<double>& scores) {
    constexpr double rounding = 1e-9;  // by which the scores of p and 1 - p may differ in size
    const double deepest = std::max(-scores.front(), scores.back());
    const auto is_between = [&](double z) { return z != 0 && std::abs(z) < deepest - rounding; };
    require(std::ranges::any_of(scores, is_between),
            "these quantiles do not tell df; give df, or a quantile further out");
}

}  // namespace corvec::detail
