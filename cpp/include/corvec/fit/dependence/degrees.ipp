// The bodies of degrees.hpp.
//
// The likelihood is maximised over eta = 1 / df in [0, 1], where 0 is the Gaussian copula. A t
// copula is kept only if both Wald's test and the likelihood ratio reject that at the 1% level.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <optional>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/estimate/corr.hpp"
#include "corvec/fit/degrees.hpp"
#include "corvec/fit/dependence/copula_likelihood.hpp"
#include "corvec/fit/dependence/pairwise_likelihood.hpp"

namespace corvec {
namespace detail {

/// `by_row(eta)` gives each row's log-likelihood at df = 1 / eta, with the correlations at their
/// best, plus what the row does to the others' by moving their ranks, which adds up to 0.
/// The standard error is the sandwich one, which a pairwise likelihood needs. An eta of up to
/// `blur` is no evidence.
inline DegreesEstimate maximise_df(FunctionRef<Vector(double)> by_row, double blur = 0) {
    const Progress progress("estimating df", 0);
    const auto at = [&](double root) { return by_row(square(root)).sum(); };
    // A golden section in the root of eta, and then the parabola through three points.
    constexpr double inner = 2 - std::numbers::phi;
    constexpr double last_bracket = 0.04;  // within which the likelihood is nearly a parabola
    Interval bracket{0, 1};
    double best = inner;
    double highest = at(best);
    while (bracket.upper - bracket.lower > last_bracket) {
        const bool upwards = bracket.upper - best > best - bracket.lower;
        const double trial = std::lerp(best, upwards ? bracket.upper : bracket.lower, inner);
        const double value = at(trial);
        if (value > highest) {
            (upwards ? bracket.lower : bracket.upper) = std::exchange(best, trial);
            highest = value;
        } else {
            (upwards ? bracket.upper : bracket.lower) = trial;
        }
    }
    constexpr double nearly_gaussian = 1e-6;  // stands for eta = 0, which has no finite df
    const double step = 0.01 + 0.1 * square(best);
    const double middle = std::clamp(square(best), step + nearly_gaussian, 1 - step);
    const Vector below = by_row(middle - step);
    const Vector above = by_row(middle + step);
    const double at_middle = by_row(middle).sum();
    const double bend = (2 * at_middle - below.sum() - above.sum()) / square(step);
    constexpr double least_bend = 1e-3;  // below it, the error is many times eta's range
    if (!(bend > least_bend)) return {};
    const Vector scores =
        vector_of(below.size(), [&](Index i) { return (above[i] - below[i]) / (2 * step); });
    const double eta = std::min(middle + std::clamp(scores.sum() / bend, -2 * step, 2 * step), 1.0);
    const double error = std::max(scores.norm() / bend, 0.5 / std::sqrt(bend));
    constexpr double one_percent = 2.326;  // the normal's upper quantile
    if (eta - blur < one_percent * error) return {};
    // Where the likelihood is no parabola its bend misleads, so its ratio must agree. The sandwich
    // tells by how much that overstates the evidence, which it never understates.
    const double gain = std::max(highest, at_middle) - by_row(nearly_gaussian).sum();
    if (2 * gain < square(one_percent) * std::max(square(error) * bend, 1.0)) return {};
    return {1 / eta, error / square(eta)};
}

/// Columns that vary, evenly chosen, of which none has the ranks of another. Such a pair is always
/// extreme together, whatever the copula. Their Spearman matrix comes with them.
inline std::pair<Matrix, Matrix> telling_columns(const ColumnTable& data) {
    constexpr Index most_columns = 800;    // the pairwise likelihood looks at no more
    constexpr double same_ranks = 0.9999;  // leaves room for a few ties from rounding
    std::vector<Index> varying;
    for (Index j = 0; j < data.cols(); ++j) {
        if (!data.summary(j).constant()) varying.push_back(j);
    }
    const Index count = std::ssize(varying);
    std::vector<Index> chosen;
    for (Index k = 0; k < count; k += ceil_div(count, most_columns)) chosen.push_back(varying[k]);
    const Matrix some = data.columns(chosen);
    const Matrix r = corr(some, Method::spearman, NanPolicy::pairwise);
    std::vector<Index> kept;
    for (Index j = 0; j < r.cols(); ++j) {
        if (std::ranges::none_of(kept, [&](Index i) { return std::abs(r(i, j)) > same_ranks; }))
            kept.push_back(j);
    }
    return {columns_at(some, kept), columns_at(rows_at(r, kept), kept)};
}

CORVEC_INLINE DegreesEstimate estimate_df_of(const ColumnTable& data) {
    constexpr Index fewest_rows = 10;  // fewer have no tails to speak of
    if (data.rows() < fewest_rows) return {};
    const auto [columns, spearman] = telling_columns(data);
    if (columns.cols() < 2) return {};
    if (std::optional<CopulaLikelihood> full = CopulaLikelihood::if_suited(columns))
        return maximise_df([&](double eta) { return full->by_row(1 / eta); }, full->blur());
    PairwiseLikelihood pairwise(columns, spearman);
    return maximise_df([&](double eta) { return pairwise.by_row(1 / eta); });
}

}  // namespace detail

CORVEC_INLINE DegreesEstimate estimate_df(const ConstMatrixRef& data) {
    return detail::estimate_df_of(detail::ColumnTable(data));
}

}  // namespace corvec
