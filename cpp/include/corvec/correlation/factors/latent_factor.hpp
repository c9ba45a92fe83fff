// The interface between a latent correlation and the sampler.
#pragma once

#include <algorithm>
#include <cstdint>

#include "corvec/core/parallel.hpp"
#include "corvec/core/random.hpp"
#include "corvec/core/view.hpp"

namespace corvec::detail {

/// Enough values for a task to repay handing it to a thread, and few enough to stay in cache.
inline constexpr Index values_per_task = 16384;

/// Contiguous rows of scores or draws.
using Rows = Eigen::Map<RowMatrix>;

/// The same memory with a row in each column, as BLAS sees it.
inline View<double> as_columns(Rows rows) {
    return {rows.data(), rows.cols(), rows.rows(), rows.cols()};
}

inline Rows some_rows(Rows rows, Index first, Index count) {
    return {rows.data() + first * rows.cols(), count, rows.cols()};
}

/// Fills `rows` with independent normals. Entry (i, j) is at position (start + i) stride + j of the
/// stream, so it does not depend on how the rows are split, nor on how many columns are used.
inline void fill_normal_rows(Seed seed, Substream substream, std::uint64_t start, Index stride,
                             Rows rows) {
    if (rows.cols() == stride) {
        parallel_blocks(rows.size(), values_per_task, [&](Index first, Index size) {
            fill_normals(seed, substream, start * stride + first, size, rows.data() + first);
        });
        return;
    }
    parallel_blocks(rows.rows(), values_per_task / std::max<Index>(rows.cols(), 1),
                    [&](Index first, Index size) {
                        for (Index i = first; i < first + size; ++i) {
                            fill_normals(seed, substream, (start + i) * stride, rows.cols(),
                                         &rows(i, 0));
                        }
                    });
}

/// A linear map from independent standard normals to ones with the latent correlation.
class LatentFactor {
public:
    LatentFactor() = default;
    LatentFactor(const LatentFactor&) = delete;
    LatentFactor& operator=(const LatentFactor&) = delete;
    virtual ~LatentFactor() = default;

    virtual Index dimension() const = 0;

    /// Replaces each row of independent normals by correlated ones.
    virtual void correlate(Rows rows) const = 0;

    /// Undoes `correlate`, if the matrix is not singular.
    virtual void decorrelate(Rows rows) const = 0;

    /// Of the matrix; -infinity if it is singular.
    virtual double log_determinant() const = 0;

    /// Writes the correlated normals of the seed's rows from `start` on.
    virtual void draw(Seed seed, std::uint64_t start, Rows rows) const {
        fill_normal_rows(seed, Substream::columns, start, dimension(), rows);
        correlate(rows);
    }

    /// Whether `correlate` and `draw` may be called from a task: they then use no BLAS, and a few
    /// hundred rows are enough for their full speed.
    virtual bool runs_in_tasks() const { return false; }

    /// The positions of a stream that one row takes.
    virtual Index stream_stride() const { return dimension(); }
};

}  // namespace corvec::detail
