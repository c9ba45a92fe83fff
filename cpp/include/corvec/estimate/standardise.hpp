// Centring columns and scaling them to unit length, so that Z'Z is their correlation matrix.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "corvec/core/monitor.hpp"
#include "corvec/core/types.hpp"
#include "corvec/estimate/observations.hpp"
#include "corvec/estimate/ranks.hpp"
#include "corvec/estimate/schedule.hpp"

namespace corvec::detail {

/// The sum of a vector expression, in blocks so that rounding does not pile up in a long one.
template <class Terms>
double blocked_sum(const Terms& terms) {
    constexpr Index block = 1024;
    double sum = 0;
    for (Index first = 0; first < terms.size(); first += block) {
        sum += terms.segment(first, std::min(block, terms.size() - first)).sum();
    }
    return sum;
}

/// The power of two that brings a column near 1, so that its squares neither overflow nor vanish.
inline double exact_scale(const ColumnSummary& summary) {
    if (summary.constant()) return 0;
    const int exponent = std::ilogb(std::max(-summary.least, summary.greatest));
    return std::ldexp(1.0, -std::clamp(exponent, -1022, 1022));
}

/// Standardises a finite column, given its `exact_scale`. A constant one becomes zero.
inline void standardise_column(Eigen::Ref<Vector> column, double scale) {
    if (scale == 0) {
        column.setZero();
        return;
    }
    const auto n = static_cast<double>(column.size());
    const auto scaled = column.array() * scale;
    // The second mean removes the rounding of the first, which can rival the spread.
    const auto rough = scaled - blocked_sum(scaled) / n;
    const auto centred = rough - blocked_sum(rough) / n;
    column = centred * (1 / std::sqrt(blocked_sum(centred.square())));
}

/// Turns an n x d table into Z with Z'Z its Pearson matrix or, if `ranked`, its Spearman matrix.
///
/// Constant columns become zero. Values must be finite, unless `ranked`: then infinity is a value,
/// and a column with NaN is ranked but not standardised.
inline void standardise(MatrixRef table, bool ranked) {
    const Index n = table.rows();
    if (ranked) require_rankable(n);
    Progress progress(ranked ? "Ranking" : "Standardising", table.cols());
    const Index scratch_bytes = ranked ? Ranker::bytes_per_row * n : 0;
    for_each_column<Ranker>(n, table.cols(), scratch_bytes, [&](Index j, Ranker& ranker) {
        auto column = table.col(j);
        if (ranked) ranker.to_mid_ranks(std::span(column.data(), n));
        const ColumnSummary summary = summarise(column);
        if (summary.missing == 0) standardise_column(column, exact_scale(summary));
        progress.advance();
    });
}

/// Products of standardised columns beyond this size are worked out again from their distance.
inline constexpr double nearly_one = 1 - 1e-11;

/// The correlation of two standardised columns, given their product. Near 1 it is taken from
/// 1 - |x - y|^2 / 2, which cannot pass 1 and gives exactly 1 for copies; likewise near -1.
template <class X, class Y>
double polish_product(double product, const X& x, const Y& y) {
    if (!(std::abs(product) > nearly_one)) return product;
    const double sign = std::copysign(1.0, product);
    return sign * (1 - (x - sign * y).squaredNorm() / 2);
}

}  // namespace corvec::detail
