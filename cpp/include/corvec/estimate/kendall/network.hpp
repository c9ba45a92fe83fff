// Kendall's score by a sorting network, for as many columns at once as a vector has 16-bit lanes.
// It is for many columns of up to 32,766 rows.
//
// Write S(A) for the sum of sign(x[l] - x[k]) over the pairs k < l of a list of rows A. With the
// rows in the order of y, the score is S(all) less S(G) for each group G that ties in y. A merge
// sort of x gives S, and a network sorts every lane by the same instructions.
//
// The keys are signed ranks: r[k] is the number of rows below row k, less the number above. Since
// sign is antisymmetric, S(A then B) = S(A) + S(B) + the sum of r over B when A and B hold all the
// rows. That saves the last merge, and all the work on a group at either end, such as the zeros of
// sparse counts.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <limits>
#include <span>
#include <vector>

#include "corvec/core/error.hpp"
#include "corvec/core/monitor.hpp"
#include "corvec/core/parallel.hpp"
#include "corvec/core/simd.hpp"
#include "corvec/core/types.hpp"
#include "corvec/estimate/column_tasks.hpp"
#include "corvec/estimate/levels.hpp"

namespace corvec::detail {

/// Fills a network up, after the last row. No signed rank reaches it.
inline constexpr std::int16_t last_key = std::numeric_limits<std::int16_t>::max();

/// The kernels are written in GNU C's vector types.
inline constexpr Index longest_network_column = CORVEC_VECTOR_TYPES ? last_key - 1 : 0;

/// Up to this many rows, comparing all the pairs costs less than sorting.
inline constexpr Index longest_unsorted = 8;

/// Storage for vectors of keys, on any path.
struct alignas(64) KeyLine {
    static constexpr int width = 32;
    std::array<std::int16_t, width> keys;
};

/// About how many vector instructions S takes for a list of this many rows.
inline Index network_instructions(Index rows) {
    if (rows <= longest_unsorted) return 3 * rows * (rows - 1);
    const auto merges = static_cast<Index>(std::bit_width(static_cast<std::uint64_t>(rows - 1)));
    return (rows + 8) * (merges * (merges + 9) / 2 + 4);
}

/// The places [first, last) in the order of a column.
struct RowRange {
    std::int16_t first, last;

    Index size() const { return last - first; }
};

/// What is to be sorted to score any column against one column y. Missing values tie, below all.
struct NetworkPlan {
    static constexpr Index bytes_per_row = 8;
    std::vector<std::int16_t> rows;   // in the order of y
    std::vector<std::int16_t> ranks;  // their signed ranks in y, among its present rows
    std::vector<RowRange> halves;     // of the two sides of `split`, those that are not one group
    std::vector<RowRange> groups;     // the ties within `halves`
    Index split = 0;
    Index missing = 0;
    Index instructions = 0;

    void prepare(const LevelColumn& y, RowOrder& order) {
        order.sort_by(y);
        rows.assign(order.rows.begin(), order.rows.end());
        missing = y.missing;
        const std::span ends = std::span(order.ends).subspan(missing == 0 ? 1 : 0);
        const Index last_group = ends.size() < 2 ? 0 : ends[ends.size() - 2];
        const auto is_group = [&](Index first, Index last) {
            return last <= ends[0] || first >= last_group;
        };
        const auto cost = [&](Index first, Index last) -> Index {
            const Index whole = network_instructions(last - first);
            return is_group(first, last) ? -whole : whole;  // a lone group is not sorted at all
        };
        split = *std::ranges::min_element(
            ends, {}, [&](Index end) { return cost(0, end) + cost(end, y.rows); });

        ranks.resize(y.rows);
        halves.clear();
        groups.clear();
        instructions = 5 * std::min(split, y.rows - split);
        const auto add = [&](std::vector<RowRange>& to, Index first, Index last) {
            to.push_back({static_cast<std::int16_t>(first), static_cast<std::int16_t>(last)});
            instructions += network_instructions(last - first);
        };
        if (!is_group(0, split)) add(halves, 0, split);
        if (!is_group(split, y.rows)) add(halves, split, y.rows);
        Index first = 0;
        for (const Index last : ends) {
            const bool lone = (first == 0 && last == split) || (first == split && last == y.rows);
            if (last - first > 1 && !lone) add(groups, first, last);
            const auto rank = static_cast<std::int16_t>(first + last - y.rows - missing);
            for (; first < last; ++first) ranks[first] = rank;
        }
    }
};

/// The signed ranks of a few columns, a row at a time. Missing values tie, below all.
struct RankPanel {
    std::vector<KeyLine> lines;  // the rows, then one of `last_key`
    KeyLine missing_rank{};
    bool strict = true;
    bool complete = true;

    void pack(LevelColumns columns, Index width) {
        const Index n = columns[0].rows;
        lines.assign(ceil_div((n + 1) * width, KeyLine::width), KeyLine{});
        const auto key = [&](Index row, Index c) -> std::int16_t& {
            const auto at = static_cast<std::size_t>(row * width + c);
            return lines[at / KeyLine::width].keys[at % KeyLine::width];
        };
        strict = std::ranges::all_of(columns, &LevelColumn::strict);
        complete = std::ranges::none_of(columns, &LevelColumn::missing);
        std::vector<std::int32_t> ranks;
        for (Index c = 0; c < std::ssize(columns); ++c) {
            const LevelColumn& column = columns[c];
            ranks.assign(column.levels + 1, 0);
            for (Index row = 0; row < n; ++row) ++ranks[column[row]];
            counts_to_signed_ranks(ranks, n);
            for (Index row = 0; row < n; ++row) {
                key(row, c) = static_cast<std::int16_t>(ranks[column[row]]);
            }
            key(n, c) = last_key;
            missing_rank.keys[c] = static_cast<std::int16_t>(ranks[0]);
        }
    }
};

using LaneScores = std::array<std::int32_t, KeyLine::width>;

struct NetworkKernel {
    void (*score)(const RankPanel& x, const NetworkPlan& y, std::vector<KeyLine>& work,
                  LaneScores& scores);
    Index width;  // columns in a panel
};

}  // namespace corvec::detail

#if CORVEC_VECTOR_TYPES
#define CORVEC_KERNELS "corvec/estimate/kendall/network_kernels.inl"
#include "corvec/core/simd/each_path.inl"
#endif

namespace corvec::detail {

inline NetworkKernel network_kernel() {
#if CORVEC_VECTOR_TYPES
    return {CORVEC_DISPATCH(network_score), *CORVEC_DISPATCH(key_lanes)};
#else
    return {nullptr, 1};
#endif
}

/// From the plans of a few columns.
inline double network_nanoseconds(LevelColumns x, LevelColumns y, const PairGrid& grid) {
    constexpr double nanoseconds_to_prepare = 20;  // a value, as a rank or in a plan
    constexpr Index instructions_per_call = 200;
    const Index n = x[0].rows;
    if (n > longest_network_column) return infinity;
    LevelColumns by = grid.rows < grid.cols ? x : y;
    const Index width = network_kernel().width;
    const Index samples = std::min<Index>(ceil_div(std::ssize(by), 16), 16);
    NetworkPlan plan;
    RowOrder order;
    Index instructions = 0;
    for (Index k = 0; k < samples; ++k) {
        plan.prepare(by[k * std::ssize(by) / samples], order);
        instructions += plan.instructions + instructions_per_call;
    }
    const auto panels = static_cast<double>(ceil_div(std::max(grid.rows, grid.cols), width));
    const double calls = static_cast<double>(by.size()) * (grid.lower ? (panels + 1) / 2 : panels);
    const double nanoseconds_per_instruction = width == 32 ? 0.55 : width == 16 ? 0.33 : 0.4;
    return calls * static_cast<double>(instructions) / static_cast<double>(samples) *
               nanoseconds_per_instruction +
           static_cast<double>(n * (grid.rows + grid.cols)) * nanoseconds_to_prepare;
}

/// Fills `grid` in `scores`.
inline void network_scores(LevelColumns x, LevelColumns y, const PairGrid& grid, MatrixRef scores) {
    const Index n = x[0].rows;
    require(n <= longest_network_column, "The sorting network takes at most ",
            longest_network_column, " rows, but the data has ", n);
    const NetworkKernel kernel = network_kernel();
    const bool turned = grid.rows < grid.cols;  // the wider table fills the lanes better
    const std::span across(turned ? y : x);
    const std::span by(turned ? x : y);
    const PairGrid pairs{std::ssize(across), std::ssize(by), grid.lower};

    // Panels and plans are made for one tile at a time, within half of the work space.
    constexpr Index widest_tile = 2048;  // making them then costs little beside the scoring
    const Index column_bytes = (2 + NetworkPlan::bytes_per_row) * n + 256;
    const Index fitting = std::min(estimate_work_space / 2 / column_bytes, widest_tile);
    const Index side = fitting / KeyLine::width * KeyLine::width;
    const Index plans_per_task = std::clamp<Index>((Index{1} << 16) / n, 4, 256);
    std::vector<RankPanel> panels(ceil_div(std::min(side, pairs.rows), kernel.width));
    std::vector<NetworkPlan> plans(std::min(side, pairs.cols));

    Progress progress("Estimating correlations", pairs.size());
    for (Index index = 0; index < pairs.tile_count(side); ++index) {
        const Tile tile = pairs.tile(index, side);
        if (pairs.size(tile) == 0) continue;
        const Index panel_count = ceil_div(tile.rows(), kernel.width);
        parallel_blocks(tile.rows(), kernel.width, [&](Index first, Index size) {
            panels[first / kernel.width].pack(across.subspan(tile.top + first, size), kernel.width);
        });
        for_each_column<RowOrder>(n, tile.cols(), 8 * n, [&](Index j, RowOrder& order) {
            plans[j].prepare(by[tile.left + j], order);
        });
        const auto score_task = [&](Index task, std::vector<KeyLine>& work) {
            const Index top = tile.top + task % panel_count * kernel.width;
            const Index bottom = std::min(top + kernel.width, tile.bottom);
            const Index left = tile.left + task / panel_count * plans_per_task;
            for (Index j = left; j < std::min(left + plans_per_task, tile.right); ++j) {
                const Index first = pairs.first_row(j, top);
                if (first >= bottom) break;
                LaneScores lanes;
                kernel.score(panels[task % panel_count], plans[j - tile.left], work, lanes);
                for (Index i = first; i < bottom; ++i) {
                    (turned ? scores(j, i) : scores(i, j)) = lanes[i - top];
                }
                progress.advance(bottom - first);
            }
        };
        parallel_with_scratch<std::vector<KeyLine>>(
            panel_count * ceil_div(tile.cols(), plans_per_task), 5 * n * Index{sizeof(KeyLine)},
            score_task);
    }
}

}  // namespace corvec::detail
