// A dense factor laid out for corvec's own product.
//
// BLAS's threads cannot share the cores with OpenMP's, and it multiplies the zeros of a factor in
// echelon form. With this product a thread takes a few rows from normals to draws by itself.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "corvec/core/aligned.hpp"
#include "corvec/core/simd.hpp"
#include "corvec/correlation/factors/latent_factor.hpp"

namespace corvec::detail {

/// `width` rows of a factor, a column at a time, up to the last column that is not zero in them.
struct FactorPanel {
    static constexpr Index width = 24;
    static constexpr Index most_tile_rows = 8;  ///< rows of normals that a kernel reads at once
    const double* entries;
    Index depth;
};

}  // namespace corvec::detail

#define CORVEC_KERNELS "corvec/correlation/factors/packed_factor_kernels.inl"
#include "corvec/core/simd/each_path.inl"

namespace corvec::detail {

class PackedFactor {
public:
    /// Past this dimension the product is most of the work and BLAS does it as well, and a copy of
    /// the factor would count. Without vectors, it only pays to avoid waking BLAS's threads.
    static bool suits(Index d) { return d <= (simd_path() == SimdPath::portable ? 24 : 2048); }

    /// If `triangular`, the entries above the diagonal are not read.
    PackedFactor(const Matrix& factor, bool triangular) : rank_(factor.cols()), starts_{0} {
        constexpr Index width = FactorPanel::width;
        constexpr double rounding = 16 * epsilon;  // what a rotation leaves of a zero
        const Index d = factor.rows();
        const auto entry = [&](Index i, Index k) {
            return i >= d || (triangular && k > i) ? 0 : factor(i, k);
        };
        for (Index top = 0; top < d; top += width) {
            const auto is_zero = [&](Index k) {
                for (Index i = top; i < top + width; ++i) {
                    if (std::abs(entry(i, k)) > rounding) return false;
                }
                return true;
            };
            Index depth = rank_;
            while (depth > top + width && (triangular || is_zero(depth - 1))) --depth;
            starts_.push_back(starts_.back() + depth * width);
        }
        entries_ = AlignedValues(starts_.back());
        parallel_blocks(d, 8 * width, [&](Index first, Index size) {
            for (Index top = first; top < first + size; top += width) {
                double* to = entries_.data() + starts_[top / width];
                for (Index k = 0; k < panel(top).depth; ++k) {
                    for (Index i = top; i < top + width; ++i) *to++ = entry(i, k);
                }
            }
        });
    }

    /// Replaces each row by the factor times its first entries.
    void correlate(Rows rows) const {
        multiply(rows, [&](Index first, View<double> normals) {
            copy(as_columns(rows).block(0, first, rank_, normals.cols()), normals);
        });
    }

    /// The same for the normals of `fill_normal_rows`, which then never leave the cache.
    void draw(Seed seed, std::uint64_t start, Rows rows) const {
        const Index d = rows.cols();
        multiply(rows, [&](Index first, View<double> normals) {
            const Index run = rank_ == d && normals.outerStride() == d ? normals.cols() : 1;
            for (Index i = 0; i < normals.cols(); i += run) {
                fill_normals(seed, Substream::columns, (start + first + i) * d, run * rank_,
                             &normals(0, i));
            }
        });
    }

private:
    FactorPanel panel(Index top) const {
        const Index index = top / FactorPanel::width;
        return {entries_.data() + starts_[index],
                (starts_[index + 1] - starts_[index]) / FactorPanel::width};
    }

    /// `fill(first, normals)` writes the normals of the rows from `first` on, a row in each column.
    void multiply(Rows rows, FunctionRef<void(Index, View<double>)> fill) const {
        // A block of normals stays in the second-level cache while the panels pass through it.
        constexpr Index tile = FactorPanel::most_tile_rows;
        const Index fitting = values_per_task / (rows.cols() + FactorPanel::width);
        const Index block = std::max<Index>(64, fitting / tile * tile);
        const Index stride = rank_ % 128 == 0 ? rank_ + 8 : rank_;  // off each other's cache sets
        const auto multiply_panel = CORVEC_DISPATCH(multiply_by_panel);
        std::vector<AlignedValues> scratch(thread_count());
        parallel_for_workers(ceil_div(rows.rows(), block), [&](Index task, int worker) {
            const Index count = std::min(block, rows.rows() - task * block);
            const Index padded = ceil_div(count, tile) * tile;
            AlignedValues& space = scratch[worker];
            const Index needed = padded * (stride + FactorPanel::width);
            if (space.size() < needed) space = AlignedValues(needed);
            double* sums = space.data() + padded * stride;
            std::fill(space.data() + count * stride, sums, 0);
            fill(task * block, {space.data(), rank_, count, stride});
            const View<double> out = as_columns(rows).middleCols(task * block, count);
            for (Index top = 0; top < out.rows(); top += FactorPanel::width) {
                const Index size = std::min(FactorPanel::width, out.rows() - top);
                multiply_panel(panel(top), entries_.data() + entries_.size(), space.data(), stride,
                               sums, out.middleRows(top, size));
            }
        });
    }

    Index rank_;
    std::vector<Index> starts_;
    AlignedValues entries_;
};

}  // namespace corvec::detail
