// Ranking a column, by radix sort.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <limits>
#include <span>
#include <utility>
#include <vector>

#include "corvec/core/error.hpp"
#include "corvec/core/types.hpp"

namespace corvec::detail {

inline void require_rankable(Index n) {
    constexpr Index most = std::numeric_limits<std::int32_t>::max() - 1;
    if (n <= most) return;
    throw TooLarge(
        concat("Ranks are limited to ", most, " rows, but the data has ", n, "; use a subsample"));
}

/// Replaces the values of a column by ranks. It keeps its buffers from one column to the next.
///
/// A value's bits map to a 64-bit key in the same order. An item is half a key above a row number.
/// Sorting on the high halves takes four passes with no branch to mispredict, and leaves only a
/// few short runs to sort on the low halves.
class Ranker {
public:
    static constexpr Index bytes_per_row = 16;

    /// Ranks from 1, with tied values sharing the mean of theirs. NaN stays NaN.
    void to_mid_ranks(std::span<double> column) {
        replace_ties(column, [](Index below, Index size) {
            return static_cast<double>(2 * below + size + 1) / 2;
        });
    }

    /// Numbers the distinct values 1, 2, ... in order and turns NaN into 0. Returns how many.
    Index to_levels(std::span<double> column) {
        Index levels = 0;
        replace_ties(
            column, [&](Index /*below*/, Index /*size*/) { return static_cast<double>(++levels); });
        for (double& value : column) value = std::isnan(value) ? 0 : value;
        return levels;
    }

private:
    using Item = std::uint64_t;
    static constexpr int half = 32;
    static constexpr Item low_half = 0xFFFFFFFFU;

    static std::uint64_t key(double value) {
        constexpr std::uint64_t sign = std::uint64_t{1} << 63;
        const auto bits = std::bit_cast<std::uint64_t>(value);
        const std::uint64_t negative = 0 - (bits >> 63);
        return sign + (((bits & ~sign) ^ negative) - negative);  // -0 and 0 have the same key
    }

    /// Gives each set of tied values, in order, `rank(values below it, its size)`.
    template <class Rank>
    void replace_ties(std::span<double> column, const Rank& rank) {
        items_.resize(column.size());
        spare_.resize(column.size());
        std::size_t present = 0;
        for (std::size_t row = 0; row < column.size(); ++row) {
            items_[present] = (key(column[row]) & ~low_half) | row;
            present += std::isnan(column[row]) ? 0 : 1;
        }
        const auto assign = [&](std::span<Item> tied) {
            const double value = rank(tied.data() - items_.data(), std::ssize(tied));
            for (const Item item : tied) column[item & low_half] = value;
        };
        sort_into_runs({items_.data(), present}, [&](std::span<Item> run) {
            if (run.size() == 1) return assign(run);
            Item differences = 0;
            for (Item& item : run) {
                item = key(column[item & low_half]) << half | (item & low_half);
                differences |= item ^ run[0];
            }
            differences >> half == 0 ? assign(run) : sort_into_runs(run, assign);
        });
    }

    /// Sorts on the half keys, and visits each run of equal ones.
    template <class Visit>
    void sort_into_runs(std::span<Item> items, const Visit& visit) {
        constexpr std::size_t shortest_for_radix = 48;  // fewer do not repay clearing the counts
        if (items.size() < shortest_for_radix) {
            std::sort(items.begin(), items.end());
        } else {
            radix_sort(items);
        }
        for (std::size_t first = 0, last = 0; first < items.size(); first = last) {
            last = first + 1;
            while (last < items.size() && (items[last] ^ items[first]) >> half == 0) ++last;
            visit(items.subspan(first, last - first));
        }
    }

    void radix_sort(std::span<Item> items) {
        constexpr int passes = 4;
        const auto digit = [](Item item, int pass) { return item >> (half + 8 * pass) & 0xFF; };
        std::array<std::array<std::uint32_t, 256>, passes> counts{};
        for (const Item item : items) {
            for (int pass = 0; pass < passes; ++pass) ++counts[pass][digit(item, pass)];
        }
        std::span<Item> from = items;
        std::span<Item> to(spare_.data(), items.size());
        for (int pass = 0; pass < passes; ++pass) {
            auto& next = counts[pass];
            if (next[digit(from[0], pass)] == items.size()) continue;
            std::uint32_t start = 0;
            for (std::uint32_t& count : next) count = std::exchange(start, start + count);
            for (const Item item : from) to[next[digit(item, pass)]++] = item;
            std::swap(from, to);
        }
        if (from.data() != items.data()) std::ranges::copy(from, items.begin());
    }

    std::vector<Item> items_;
    std::vector<Item> spare_;
};

}  // namespace corvec::detail
