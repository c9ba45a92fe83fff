// Kendall's score as a Gram matrix of signs, with one bit for each pair of rows. It is for many
// short columns, of up to a few hundred rows.
//
// A column's first plane has a bit set where the later row of a pair is the greater. The XOR of two
// columns marks their discordant pairs, so a population count scores 512 pairs at a stroke. With
// ties or missing values, a second plane marks the pairs that are ordered at all. The planes take
// n^2 / 16 bytes a column, so they are built a slab of rows at a time.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <vector>

#include "corvec/core/memory.hpp"
#include "corvec/core/monitor.hpp"
#include "corvec/core/simd.hpp"
#include "corvec/core/types.hpp"
#include "corvec/estimate/column_tasks.hpp"
#include "corvec/estimate/levels.hpp"

namespace corvec::detail {

/// Columns are interleaved in panels, so that a vector holds the same word of several columns.
inline constexpr int sign_panel_width = 8;

/// The pairs (l, k) with l < k and k in [first, last). Each k starts a new 64-bit word.
struct SignSlab {
    Index first = 0;
    Index last = 0;
    Index words = 0;

    Index pairs() const { return (last * (last - 1) - first * (first - 1)) / 2; }

    /// The slab after this one, of about `wanted` words. It is empty once all n rows are done.
    SignSlab next(Index n, Index wanted) const {
        SignSlab slab{last, last, 0};
        while (slab.last < n && slab.words < wanted) slab.words += ceil_div(slab.last++, 64);
        return slab;
    }
};

/// One slab of one panel.
struct PanelSigns {
    std::uint64_t* rising;
    std::uint64_t* ordered;
};

/// Bit counts for two panels: entry [j][i] is for column i of the first and j of the second.
using PanelScores = std::array<std::array<std::int64_t, sign_panel_width>, sign_panel_width>;

// Each path counts bits its own way. `add_bit_counts` can be applied `counts_per_tally` times to a
// tally before `tally_total` must turn it into one sum a lane.
namespace portable {
inline constexpr Index counts_per_tally = Index{1} << 32;
inline Bits add_bit_counts(Bits tally, Bits x) { return tally + std::popcount(x); }
inline Bits tally_total(Bits tally) { return tally; }
#include "corvec/estimate/kendall/bits_kernels.inl"
}  // namespace portable

#if CORVEC_X86
CORVEC_BEGIN_AVX2
namespace avx2 {
inline constexpr Index counts_per_tally = 255 / 8;

/// Looks up each half byte, and keeps a count for each byte.
inline Bits add_bit_counts(Bits tally, Bits x) {
    constexpr std::uint64_t low_halves = 0x0F0F0F0F0F0F0F0F;
    const __m256i table =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));
    return tally + Bits(_mm256_shuffle_epi8(table, __m256i(x & low_halves))) +
           Bits(_mm256_shuffle_epi8(table, __m256i(x >> 4 & low_halves)));
}

inline Bits tally_total(Bits tally) {
    return Bits(_mm256_sad_epu8(__m256i(tally), _mm256_setzero_si256()));
}
#include "corvec/estimate/kendall/bits_kernels.inl"
}  // namespace avx2
CORVEC_END_TARGET

CORVEC_BEGIN_TARGET("avx2,fma,popcnt,avx512f,avx512dq,avx512bw,avx512vl,avx512vpopcntdq")
namespace avx512 {
inline constexpr Index counts_per_tally = Index{1} << 32;
inline Bits add_bit_counts(Bits tally, Bits x) {
    return tally + Bits(_mm512_popcnt_epi64(__m512i(x)));
}
inline Bits tally_total(Bits tally) { return tally; }
#include "corvec/estimate/kendall/bits_kernels.inl"
}  // namespace avx512
CORVEC_END_TARGET
#endif

struct SignKernels {
    decltype(&portable::pack_signs<false>) pack_rising, pack_both;
    decltype(&portable::score_panels<false>) score_strict, score_tied;
    double nanoseconds_to_pack;   // a word of one plane
    double nanoseconds_to_score;  // likewise
};

inline SignKernels sign_kernels() {
#define CORVEC_SIGN_KERNELS(path)                                               \
    path::pack_signs<false>, path::pack_signs<true>, path::score_panels<false>, \
        path::score_panels<true>
#if CORVEC_X86
    // The first processors with AVX-512 have no population count for it.
    if (simd_path() == SimdPath::avx512 && __builtin_cpu_supports("avx512vpopcntdq")) {
        return {CORVEC_SIGN_KERNELS(avx512), 19, 0.18};
    }
    if (simd_path() != SimdPath::portable) return {CORVEC_SIGN_KERNELS(avx2), 36, 0.6};
#endif
    return {CORVEC_SIGN_KERNELS(portable), 190, 6};
#undef CORVEC_SIGN_KERNELS
}

/// The planes of a table, for one slab at a time.
class SignPlanes {
public:
    SignPlanes(LevelColumns table, int planes, Index most_words)
        : table_(table),
          planes_(planes),
          plane_size_(most_words * sign_panel_width),
          words_(allocate<MatrixOf<std::uint64_t>>(
              panels() * planes * plane_size_ + sign_panel_width, 1)),
          strict_(panels(), true) {
        for (Index j = 0; j < std::ssize(table); ++j) {
            if (!table[j].strict()) strict_[j / sign_panel_width] = false;
        }
    }

    Index panels() const { return ceil_div(std::ssize(table_), sign_panel_width); }
    bool strict(Index panel) const { return strict_[panel]; }

    PanelSigns operator[](Index panel) {
        const auto past_cache_line = reinterpret_cast<std::uintptr_t>(words_.data()) % 64 / 8;
        std::uint64_t* rising =
            words_.data() + (sign_panel_width - past_cache_line) + panel * planes_ * plane_size_;
        return {rising, rising + plane_size_};
    }

    void pack(const SignSlab& slab, const SignKernels& kernels) {
        const auto pack_panel = planes_ == 1 ? kernels.pack_rising : kernels.pack_both;
        parallel_with_scratch<RowMatrix>(panels(), 0, [&](Index panel, RowMatrix& levels) {
            levels.resize(slab.last, sign_panel_width);
            for (Index c = 0; c < sign_panel_width; ++c) {
                // The last panel is filled up with copies of the last column.
                const Index j = std::min(panel * sign_panel_width + c, std::ssize(table_) - 1);
                for (Index row = 0; row < slab.last; ++row) levels(row, c) = table_[j].values[row];
            }
            pack_panel(levels.data(), slab, (*this)[panel]);
        });
    }

private:
    LevelColumns table_;
    int planes_;
    Index plane_size_;
    MatrixOf<std::uint64_t> words_;
    std::vector<bool> strict_;
};

inline int sign_plane_count(LevelColumns x, LevelColumns y) {
    const auto strict = [](LevelColumns table) {
        return std::ranges::all_of(table, &LevelColumn::strict);
    };
    return strict(x) && strict(y) ? 1 : 2;
}

inline double bit_nanoseconds(LevelColumns x, LevelColumns y, const PairGrid& grid) {
    const auto n = static_cast<double>(x[0].rows);
    const SignKernels kernels = sign_kernels();
    const PairGrid panels = grid.in_panels(sign_panel_width);
    const auto packed = static_cast<double>(sign_panel_width * panels.columns_read());
    const auto scored = static_cast<double>(square(sign_panel_width) * panels.size());
    const double words = sign_plane_count(x, y) * n * (n / 128 + 0.5);
    return words * (packed * kernels.nanoseconds_to_pack + scored * kernels.nanoseconds_to_score);
}

/// Fills `grid` in `scores`.
inline void bit_scores(LevelColumns x, LevelColumns y, const PairGrid& grid, MatrixRef scores) {
    const Index n = x[0].rows;
    const SignKernels kernels = sign_kernels();
    const int planes = sign_plane_count(x, y);
    // A slab ends with a whole row, so it can pass the wanted size by the words of one.
    const Index row_words = ceil_div(n, 64);
    const Index fitting = estimate_work_space / (8 * planes * grid.columns_read()) - row_words;
    constexpr Index most_words = 512;  // a panel's plane then fits the first-level cache
    const Index wanted = std::clamp<Index>(fitting, 1, std::min(most_words, n * row_words));
    SignPlanes x_signs(x, planes, wanted + row_words);
    SignPlanes cross_signs(grid.lower ? LevelColumns() : y, planes, wanted + row_words);
    SignPlanes& y_signs = grid.lower ? x_signs : cross_signs;

    Progress progress("Estimating correlations", SignSlab{0, n}.pairs());
    for (SignSlab slab = SignSlab().next(n, wanted); slab.words > 0; slab = slab.next(n, wanted)) {
        x_signs.pack(slab, kernels);
        cross_signs.pack(slab, kernels);
        for_each_panel_pair(grid, sign_panel_width, /*panels_per_tile=*/16, [&](const Tile& tile) {
            const Index p = tile.top / sign_panel_width;
            const Index q = tile.left / sign_panel_width;
            const bool strict = x_signs.strict(p) && y_signs.strict(q);
            PanelScores counts;
            (strict ? kernels.score_strict : kernels.score_tied)(x_signs[p], y_signs[q], slab,
                                                                 counts);
            for (Index j = 0; j < tile.cols(); ++j) {
                for (Index i = 0; i < tile.rows(); ++i) {
                    double& score = scores(tile.top + i, tile.left + j);
                    score = (slab.first == 0 ? 0 : score) + static_cast<double>(counts[j][i]);
                }
            }
        });
        progress.advance(slab.pairs());
    }
}

}  // namespace corvec::detail
