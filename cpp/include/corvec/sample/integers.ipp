// The bodies of integers.hpp.
#pragma once

#include <cmath>
#include <cstdint>
#include <cstring>
#include <span>

#include "corvec/core/config.hpp"
#include "corvec/margins/distribution.hpp"
#include "corvec/sample/integers.hpp"

namespace corvec::detail {

CORVEC_INLINE void store_as_integers(Rows rows, std::span<const bool> chosen) {
    parallel_blocks(rows.rows(), 4 * values_per_task / rows.cols(), [&](Index first, Index size) {
        for (Index i = first; i < first + size; ++i) {
            for (Index j = 0; j < rows.cols(); ++j) {
                if (!chosen[j]) continue;
                if (!(std::abs(rows(i, j)) < 0x1p63))
                    throw InvalidMargin(j, "a draw is too large for int64; pass dtype=float");
                const auto count = static_cast<std::int64_t>(rows(i, j));
                std::memcpy(&rows(i, j), &count, sizeof count);
            }
        }
    });
}

}  // namespace corvec::detail
