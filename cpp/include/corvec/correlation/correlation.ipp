// The bodies of correlation.hpp.
#pragma once

#include <algorithm>

#include "corvec/core/config.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/correlation/correlation.hpp"

namespace corvec::detail {

CORVEC_INLINE Matrix Structure::to_dense() const {
    const Index d = dimension();
    require_memory(8 * square(static_cast<double>(d)), concat("a ", d, " x ", d, " matrix"),
                   "read only the entries that you need");
    Matrix result = allocate(d, d);
    write_lower(result);
    set_diagonal(result, 1);
    mirror_lower(result);
    return result;
}

CORVEC_INLINE void Structure::write_lower(Matrix& out) const {
    for_each_below_diagonal(out.rows(),
                            [&](Index i, Index j) { out(i, j) = below_diagonal(i, j); });
}

CORVEC_INLINE Matrix tidied(const ConstMatrixRef& r) {
    Matrix result = allocate(r.rows(), r.rows());
    for_each_below_diagonal(r.rows(), [&](Index i, Index j) {
        result(i, j) = result(j, i) = std::clamp(r(i, j), -1.0, 1.0);
    });
    set_diagonal(result, 1);
    return result;
}

CORVEC_INLINE Vector entries_at(const Correlation& r, std::span<const Index> rows,
                                std::span<const Index> columns) {
    Vector values(rows.size());
    parallel_blocks(values.size(), values_per_task, [&](Index first, Index size) {
        for (Index k = first; k < first + size; ++k) values[k] = r(rows[k], columns[k]);
    });
    return values;
}

}  // namespace corvec::detail
