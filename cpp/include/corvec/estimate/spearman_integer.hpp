// Spearman's correlation of short, complete columns, in 16-bit integers.
//
// Twice a centred mid-rank is an integer smaller than n, so the Gram matrix can be summed exactly
// with instructions that do two to four times as many products as those on doubles.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>
#include <optional>
#include <span>
#include <vector>

#include "corvec/core/monitor.hpp"
#include "corvec/core/parallel.hpp"
#include "corvec/core/simd.hpp"
#include "corvec/core/types.hpp"
#include "corvec/estimate/column_tasks.hpp"
#include "corvec/estimate/observations.hpp"
#include "corvec/estimate/ranks.hpp"
#include "corvec/estimate/standardise.hpp"

namespace corvec::detail {

/// Two rows of a panel of columns, a column at a time, as the instructions take them.
struct alignas(64) RankPairs {
    static constexpr int width = 32;
    std::array<std::int16_t, 2 * width> ranks;
};

/// Sums of products for two panels: entry [j][i] is for column i of the first and j of the second.
using RankProducts = std::array<std::array<double, RankPairs::width>, RankPairs::width>;

// `add_products` adds, to each 32-bit lane of a sum, the products of the lane's two halves.
#if CORVEC_X86
CORVEC_BEGIN_AVX2
namespace avx2 {
using Sums [[gnu::vector_size(32)]] = std::int32_t;
inline Sums add_products(Sums sum, Sums a, Sums b) {
    return sum + Sums(_mm256_madd_epi16(__m256i(a), __m256i(b)));
}
#include "corvec/estimate/spearman_integer_kernels.inl"
}  // namespace avx2
CORVEC_END_TARGET

CORVEC_BEGIN_AVX512
namespace avx512 {
using Sums [[gnu::vector_size(64)]] = std::int32_t;
inline Sums add_products(Sums sum, Sums a, Sums b) {
    return sum + Sums(_mm512_madd_epi16(__m512i(a), __m512i(b)));
}
#include "corvec/estimate/spearman_integer_kernels.inl"
}  // namespace avx512
CORVEC_END_TARGET

CORVEC_BEGIN_TARGET("avx2,fma,popcnt,avx512f,avx512dq,avx512bw,avx512vl,avx512vnni")
namespace avx512::vnni {
inline Sums add_products(Sums sum, Sums a, Sums b) {
    return Sums(_mm512_dpwssd_epi32(__m512i(sum), __m512i(a), __m512i(b)));
}
#include "corvec/estimate/spearman_integer_kernels.inl"
}  // namespace avx512::vnni
CORVEC_END_TARGET
#endif

using RankKernel = void (*)(const RankPairs* x, const RankPairs* y, Index n,
                            RankProducts& products);

/// The kernel for n rows and this grid, or null where the product of doubles is the better way.
inline RankKernel rank_kernel(Index n, const PairGrid& grid) {
    constexpr Index longest = 4096;  // beyond it, 32-bit sums must be emptied too often
    if (n > longest || std::min(grid.rows, grid.cols) < RankPairs::width) return nullptr;
    if (2 * n * grid.columns_read() > estimate_work_space) return nullptr;
#if CORVEC_X86
    if (simd_path() == SimdPath::avx512 && __builtin_cpu_supports("avx512vnni")) {
        return avx512::vnni::multiply_ranks;
    }
    if (simd_path() >= SimdPath::avx512) return avx512::multiply_ranks;
    if (simd_path() != SimdPath::portable) return avx2::multiply_ranks;
#endif
    return nullptr;
}

/// A table's doubled, centred mid-ranks, in panels. Incomplete columns are zero.
class PackedRanks {
public:
    Vector squares;  // each column's sum of squares
    Vector scales;   // the inverse of its length

    /// Leaves the table holding its mid-ranks.
    explicit PackedRanks(Observations& table)
        : squares(table.cols()),
          depth_(ceil_div(table.rows(), 2)),
          pairs_(ceil_div(table.cols(), RankPairs::width) * depth_) {
        const Index n = table.rows();
        Progress progress("Ranking", table.cols());
        parallel_blocks(table.cols(), RankPairs::width, [&](Index first, Index size) {
            Ranker ranker;
            RankPairs* panel = &pairs_[first / RankPairs::width * depth_];
            for (Index c = 0; c < size; ++c) {
                const std::span column(table.values().col(first + c).data(), n);
                ranker.to_mid_ranks(column);
                const Index rows = table.summary(first + c).missing == 0 ? n : 0;
                Index sum = 0;
                for (Index row = 0; row < rows; ++row) {
                    const Index rank = static_cast<Index>(2 * column[row]) - (n + 1);
                    panel[row / 2].ranks[2 * c + row % 2] = static_cast<std::int16_t>(rank);
                    sum += square(rank);
                }
                squares[first + c] = static_cast<double>(sum);
            }
            progress.advance(size);
        });
        scales = squares.cwiseMax(1).cwiseSqrt().cwiseInverse();
    }

    const RankPairs* panel(Index index) const { return &pairs_[index * depth_]; }

private:
    Index depth_;
    std::vector<RankPairs> pairs_;
};

/// Fills `pairs_of(x, y)` in `result`, but for pairs with a constant or incomplete column.
inline void integer_spearman(Observations& x, Observations& y, RankKernel multiply,
                             MatrixRef result) {
    constexpr Index width = RankPairs::width;
    const PairGrid grid = pairs_of(x, y);
    const PackedRanks x_ranks(x);
    std::optional<PackedRanks> cross_ranks;
    const PackedRanks& y_ranks = grid.lower ? x_ranks : cross_ranks.emplace(y);

    Progress progress("Estimating correlations", grid.size());
    for_each_panel_pair(grid, width, /*panels_per_tile=*/8, [&](const Tile& tile) {
        RankProducts products;
        multiply(x_ranks.panel(tile.top / width), y_ranks.panel(tile.left / width), x.rows(),
                 products);
        for (Index j = tile.left; j < tile.right; ++j) {
            const Eigen::Map<const Vector> sums(products[j - tile.left].data(), tile.rows());
            auto r = result.col(j).segment(tile.top, tile.rows());
            r = sums.cwiseProduct(x_ranks.scales.segment(tile.top, tile.rows())) *
                y_ranks.scales[j];
            if (r.cwiseAbs().maxCoeff() <= nearly_one) continue;
            // The slower formula gives exactly 1 for equal ranks.
            for (Index k = 0; k < r.size(); ++k) {
                if (std::abs(r[k]) <= nearly_one) continue;
                r[k] = sums[k] / std::sqrt(x_ranks.squares[tile.top + k] * y_ranks.squares[j]);
            }
        }
        progress.advance(grid.size(tile));
    });
}

}  // namespace corvec::detail
