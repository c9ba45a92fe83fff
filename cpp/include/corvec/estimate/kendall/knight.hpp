// Kendall's score, concordant less discordant pairs, by Knight's O(n log n) method: put the rows
// in the order of one column, and count the exchanges that would sort the other. It is for columns
// that are too long for the sorting network, or too few to fill its lanes.
//
// The count comes from a tree over the levels, in place of Knight's merge sort. A node is one cache
// line, with a counter for each value of one digit of the level: how many rows seen so far reached
// this node with a smaller digit, less how many with a larger. The counters on a level's path add
// up to its score against all those rows, in which ties count for nothing. Recording a row is one
// vector addition a node, and nothing branches on the data.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <limits>
#include <vector>

#include "corvec/core/simd.hpp"
#include "corvec/core/types.hpp"
#include "corvec/estimate/column_tasks.hpp"
#include "corvec/estimate/levels.hpp"

namespace corvec::detail {

struct alignas(64) SignNode {
    static constexpr int width = 16;
    static constexpr int digit_bits = std::countr_zero(unsigned{width});
    std::array<std::int32_t, width> counters;

    /// Nodes on a path, in a tree for the levels up to `levels`.
    static constexpr int depth(Index levels) {
        return static_cast<int>(ceil_div(std::bit_width(std::uint64_t(levels) | 1), digit_bits));
    }
};

/// What a row adds to a node, for each digit that it can have there.
inline constexpr auto sign_steps = [] {
    constexpr int width = SignNode::width;
    std::array<SignNode, width> steps{};
    for (int digit = 0; digit < width; ++digit) {
        for (int k = 0; k < width; ++k) steps[digit].counters[k] = (k > digit) - (k < digit);
    }
    return steps;
}();

}  // namespace corvec::detail

#define CORVEC_KERNELS "corvec/estimate/kendall/knight_kernels.inl"
#include "corvec/core/simd/each_path.inl"

namespace corvec::detail {

inline double knight_nanoseconds(Index n, const PairGrid& grid) {
    constexpr double nanoseconds_per_row = 10;
    const Index pairs = grid.size() - (grid.lower ? grid.rows : 0);
    return static_cast<double>(pairs) * static_cast<double>(n) * nanoseconds_per_row;
}

/// Fills `grid` in `scores`, but for the diagonal of a symmetric one.
inline void knight_scores(LevelColumns x, LevelColumns y, const PairGrid& grid, MatrixRef scores) {
    struct Scratch {
        RowOrder order;
        std::vector<std::int32_t> sequence;
        std::vector<SignNode> tree;
    };
    constexpr Index bytes_per_row = 17;
    const Index n = x[0].rows;
    const auto score = CORVEC_DISPATCH(knight_score<>);
    for_each_pair<Scratch>(grid, n, bytes_per_row * n, [&](Index i, Index j, Scratch& scratch) {
        if (grid.lower && i == j) return;
        // A lone x is sorted once; otherwise it is y that changes slowly.
        const bool by_x = grid.rows == 1;
        const LevelColumn& other = by_x ? y[j] : x[i];
        scratch.order.sort_by(by_x ? x[i] : y[j]);
        scratch.sequence.resize(n);
        for (Index k = 0; k < n; ++k) {
            scratch.sequence[k] = static_cast<std::int32_t>(other[scratch.order.rows[k]]);
        }
        scores(i, j) = static_cast<double>(
            score(scratch.order, scratch.sequence.data(), other.levels, scratch.tree));
    });
}

}  // namespace corvec::detail
