// Sharing columns, and pairs of columns, among threads within a bounded work space.
#pragma once

#include <algorithm>
#include <variant>
#include <vector>

#include "corvec/core/monitor.hpp"
#include "corvec/core/parallel.hpp"
#include "corvec/core/types.hpp"

namespace corvec::detail {

/// Bytes that an estimate may take beyond its result and one copy of the data.
inline constexpr Index estimate_work_space = 400'000'000;

/// Calls `body(task, scratch)` in parallel. A Scratch grows to at most `bytes`; where one for each
/// thread would not fit in the work space, fewer tasks run at a time.
template <class Scratch, class Body>
void parallel_with_scratch(Index tasks, Index bytes, const Body& body) {
    struct alignas(64) Slot {  // threads share no cache line
        Scratch scratch;
    };
    const Index fitting = std::max<Index>(estimate_work_space / std::max<Index>(bytes, 1), 1);
    std::vector<Slot> slots(std::min<Index>(fitting, thread_count()));
    if (fitting >= thread_count()) {
        parallel_for_workers(tasks,
                             [&](Index task, int worker) { body(task, slots[worker].scratch); });
        return;
    }
    for (Index first = 0; first < tasks; first += fitting) {
        parallel_for(std::min(fitting, tasks - first),
                     [&](Index slot) { body(first + slot, slots[slot].scratch); });
    }
}

/// Calls `body(column, scratch)` for each column of an n x d table.
template <class Scratch = std::monostate, class Body>
void for_each_column(Index n, Index d, Index scratch_bytes, const Body& body) {
    constexpr Index values_per_task = 1 << 15;
    const Index width = ceil_div(values_per_task, std::max<Index>(n, 1));
    parallel_with_scratch<Scratch>(
        ceil_div(d, width), scratch_bytes, [&](Index task, Scratch& scratch) {
            for (Index j = task * width; j < std::min(d, (task + 1) * width); ++j) body(j, scratch);
        });
}

/// The rows [top, bottom) and columns [left, right) of a matrix.
struct Tile {
    Index top, bottom, left, right;

    Index rows() const { return bottom - top; }
    Index cols() const { return right - left; }
};

/// The entries of a result that need computing: all, or the lower triangle with the diagonal.
struct PairGrid {
    Index rows;
    Index cols;
    bool lower;

    Index size() const { return lower ? rows * (rows + 1) / 2 : rows * cols; }

    /// Columns of data behind the result.
    Index columns_read() const { return lower ? rows : rows + cols; }

    /// The grid of the blocks that panels of `width` columns make.
    PairGrid in_panels(Index width) const {
        return {ceil_div(rows, width), ceil_div(cols, width), lower};
    }

    /// The first row of column j that is wanted, from `top` down.
    Index first_row(Index j, Index top) const { return lower ? std::max(top, j) : top; }

    Index tile_count(Index side) const { return ceil_div(rows, side) * ceil_div(cols, side); }

    /// Square tile number `index`, counting down the columns.
    Tile tile(Index index, Index side) const {
        const Index top = index % ceil_div(rows, side) * side;
        const Index left = index / ceil_div(rows, side) * side;
        return {top, std::min(top + side, rows), left, std::min(left + side, cols)};
    }

    /// How many entries of a tile are wanted.
    Index size(const Tile& tile) const {
        if (lower && tile.top < tile.left) return 0;
        return PairGrid{tile.rows(), tile.cols(), lower && tile.top == tile.left}.size();
    }
};

/// Calls `body(i, j, scratch)` for each wanted entry, j changing slowly. A call reads about
/// `length` values.
template <class Scratch = std::monostate, class Body>
void for_each_pair(const PairGrid& grid, Index length, Index scratch_bytes, const Body& body) {
    // The columns of a tile stay in cache, and a tile is short enough to cancel after.
    constexpr Index values_per_side = 1 << 16;
    const Index side = std::clamp<Index>(values_per_side / std::max<Index>(length, 1), 1, 128);
    Progress progress("Estimating correlations", grid.size());
    parallel_with_scratch<Scratch>(
        grid.tile_count(side), scratch_bytes, [&](Index task, Scratch& scratch) {
            const Tile tile = grid.tile(task, side);
            for (Index j = tile.left; j < tile.right; ++j) {
                for (Index i = grid.first_row(j, tile.top); i < tile.bottom; ++i) {
                    body(i, j, scratch);
                }
            }
            progress.advance(grid.size(tile));
        });
}

/// Calls `body(block)` for each block that two panels of `width` columns make. A thread takes a
/// tile of panels at a time, few enough to stay in its second-level cache.
template <class Body>
void for_each_panel_pair(const PairGrid& grid, Index width, Index panels_per_tile,
                         const Body& body) {
    const PairGrid panels = grid.in_panels(width);
    parallel_for(panels.tile_count(panels_per_tile), [&](Index task) {
        const Tile tile = panels.tile(task, panels_per_tile);
        for (Index q = tile.left; q < tile.right; ++q) {
            for (Index p = panels.first_row(q, tile.top); p < tile.bottom; ++p) {
                body(grid.tile(q * panels.rows + p, width));
            }
        }
    });
}

}  // namespace corvec::detail
