// Reading a curve between the nodes of a table, from the polynomial through the nearest few.
//
// In Newton's form that is the sum over k of f[x_0, ..., x_k] (x - x_0) ... (x - x_(k-1)), where
// the brackets are divided differences.
#pragma once

#include <algorithm>
#include <array>

#include "corvec/core/roots.hpp"
#include "corvec/core/simd/target.hpp"

namespace corvec::detail {

/// The first of the `points` nodes around the stretch that starts at `node`, among 0 to `last`.
inline int stencil_start(int node, int points, int last) {
    return std::max(std::min(node + 1 - points / 2, last + 1 - points), 0);
}

/// The value and the slope at x. It is unrolled, so that fixed nodes cost no division.
template <std::size_t points>
CORVEC_ALWAYS_INLINE Tangent interpolate(const std::array<double, points>& nodes,
                                         std::array<double, points> values, double x) {
    CORVEC_UNROLL
    for (std::size_t order = 1; order < points; ++order) {
        CORVEC_UNROLL
        for (std::size_t k = points - 1; k >= order; --k)
            values[k] = (values[k] - values[k - 1]) * (1 / (nodes[k] - nodes[k - order]));
    }
    Tangent sum{values[points - 1], 0};
    CORVEC_UNROLL
    for (std::size_t k = points - 1; k > 0; --k) {
        const double offset = x - nodes[k - 1];
        sum = {sum.value * offset + values[k - 1], sum.slope * offset + sum.value};
    }
    return sum;
}

/// By the cubic through four values at 0, 1, 2 and 3.
template <class Scalar>
Tangent interpolate_cubic(const Scalar* values, double x) {
    return interpolate<4>({0, 1, 2, 3}, {values[0], values[1], values[2], values[3]}, x);
}

}  // namespace corvec::detail
