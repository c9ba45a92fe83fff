// The bodies of destination.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>

#include "corvec/core/config.hpp"
#include "corvec/core/elementary.hpp"
#include "corvec/sample/drawing/destination.hpp"

#define CORVEC_KERNELS "corvec/sample/drawing/destination_kernels.inl"
#include "corvec/core/simd/each_path.inl"

namespace corvec::detail {

CORVEC_INLINE void Destination::take(Index row, Index column, View<double> tile) const {
    if (floats_ != nullptr) {
        const Index refused =
            CORVEC_DISPATCH(store_floats)(tile, floats_ + row * cols_ + column, cols_);
        if (refused >= 0) throw DrawTooLarge(column + refused, "float32");
        return;
    }
    if (integers_.empty()) return;
    const auto flags = integers_.subspan(column, tile.rows());
    for (auto first = flags.begin(); first != flags.end();) {
        first = std::find(first, flags.end(), true);
        const auto last = std::find(first, flags.end(), false);
        const Index top = first - flags.begin();
        const Index refused = CORVEC_DISPATCH(store_integers)(tile.middleRows(top, last - first));
        if (refused >= 0) throw DrawTooLarge(column + top + refused, "int64");
        first = last;
    }
}

}  // namespace corvec::detail
