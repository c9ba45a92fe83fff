// Centring columns and scaling them to unit length, so that Z'Z is their correlation matrix.
#pragma once

#include <algorithm>
#include <cmath>

#include "corvec/core/config.hpp"
#include "corvec/estimate/observations.hpp"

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
CORVEC_INLINE void standardise_column(Eigen::Ref<Vector> column, double scale);

/// Turns an n x d table into Z with Z'Z its Pearson matrix or, if `ranked`, its Spearman matrix.
///
/// Constant columns become zero. Values must be finite, unless `ranked`: then infinity is a value,
/// and a column with NaN is ranked but not standardised.
CORVEC_INLINE void standardise(MatrixRef table, bool ranked);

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

#ifndef CORVEC_COMPILED
#include "corvec/estimate/standardise.ipp"
#endif
