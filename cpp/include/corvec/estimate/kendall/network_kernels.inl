// The sorting network of network.hpp, on one SIMD path.
//
// It is Batcher's bitonic merge sort, with as many stages in each pass over memory as the registers
// hold. Distinct signed ranks differ by at least 2, so a key's last bit is free to tell which run
// of a merge it came from. Where the later run's keys end up gives the number of exchanges.

inline constexpr int key_lanes = lanes == 1 ? 8 : 4 * lanes;
using Keys [[gnu::vector_size(2 * key_lanes)]] = std::int16_t;
using KeyPairs [[gnu::vector_size(2 * key_lanes)]] = std::int32_t;

/// Rows are sorted in blocks that fill half the registers. A gap after each block keeps strides of
/// a power of two from falling in one set of the cache.
inline constexpr int key_block = lanes == 8 ? 16 : 8;
inline constexpr Index key_pitch = key_block + 1;

/// A 32-bit sum for each lane.
struct LaneSums {
    KeyPairs low, high;

    void add(Keys terms, std::int32_t weight) {
        low += (KeyPairs(terms) << 16 >> 16) * weight;
        high += (KeyPairs(terms) >> 16) * weight;
    }

    void add(Index constant) {
        low += static_cast<std::int32_t>(constant);
        high += static_cast<std::int32_t>(constant);
    }

    void add(const LaneSums& other, std::int32_t weight) {
        low += other.low * weight;
        high += other.high * weight;
    }
};

inline Keys splat_key(std::int16_t key) { return Keys{} + key; }
inline Keys as_earlier(Keys keys) { return keys & splat_key(~1); }
inline Keys as_later(Keys keys) { return keys | 1; }

CORVEC_ALWAYS_INLINE void order_keys(Keys& a, Keys& b) {
    const Keys least = a < b ? a : b;
    // At 512 bits, only one port takes a minimum or maximum, and two take a three-way XOR.
    b = lanes == 8 ? a ^ b ^ least : (a < b ? b : a);
    a = least;
}

/// Merges the sorted halves of v[0], v[Step], ..., by Batcher's odd-even method.
template <int Size, int Step = 1>
CORVEC_ALWAYS_INLINE void merge_halves(Keys* v) {
    if constexpr (Size == 2) {
        order_keys(v[0], v[Step]);
    } else {
        merge_halves<Size / 2, 2 * Step>(v);
        merge_halves<Size / 2, 2 * Step>(v + Step);
        CORVEC_UNROLL
        for (int k = 1; k < Size - 1; k += 2) order_keys(v[k * Step], v[(k + 1) * Step]);
    }
}

template <int Size>
CORVEC_ALWAYS_INLINE void sort_bitonic(Keys* v) {
    if constexpr (Size > 1) {
        CORVEC_UNROLL
        for (int k = 0; k < Size / 2; ++k) order_keys(v[k], v[k + Size / 2]);
        sort_bitonic<Size / 2>(v);
        sort_bitonic<Size / 2>(v + Size / 2);
    }
}

/// Counts the keys of the later run, and adds up how many keys come after each of them.
template <int Size>
CORVEC_ALWAYS_INLINE void count_later(const Keys* v, Keys& later, Keys& passed) {
    CORVEC_UNROLL
    for (int k = 0; k < Size; ++k) {
        passed += later;
        later += v[k] & 1;
    }
}

template <int Size>
CORVEC_ALWAYS_INLINE void sort_in_registers(Keys* v, Keys& exchanges) {
    constexpr int half = Size / 2;
    if constexpr (Size > 2) {
        sort_in_registers<half>(v, exchanges);
        sort_in_registers<half>(v + half, exchanges);
    }
    if constexpr (Size <= 4) {
        CORVEC_UNROLL
        for (int k = 0; k < half * half; ++k) exchanges -= v[k / half] > v[half + k % half];
        merge_halves<Size>(v);
    } else {
        CORVEC_UNROLL
        for (int k = 0; k < Size; ++k) v[k] = k < half ? as_earlier(v[k]) : as_later(v[k]);
        merge_halves<Size>(v);
        Keys later{};
        exchanges -= splat_key(half * (half - 1) / 2);
        count_later<Size>(v, later, exchanges);
    }
}

/// The first stages of a merge of two runs, which cut a span into bitonic parts of `part` blocks.
template <int Radix>
void begin_merge(Keys* keys, Index span, Index part) {
    if constexpr (Radix > 2) {
        if (span < Radix * part) return begin_merge<Radix / 2>(keys, span, part);
    }
    const Index stride = part * key_pitch;
    for (Index block = 0; block < stride; block += key_pitch) {
        Keys* up = keys + block;
        Keys* down = keys + stride - 2 - block;
        for (const Keys* end = up + key_block; up < end; ++up, --down) {
            Keys v[Radix];
            CORVEC_UNROLL
            for (int k = 0; k < Radix; ++k) {
                v[k] = k < Radix / 2 ? as_earlier(up[k * stride]) : as_later(down[k * stride]);
            }
            merge_halves<Radix>(v);
            CORVEC_UNROLL
            for (int k = 0; k < Radix; ++k) (k < Radix / 2 ? up : down)[k * stride] = v[k];
        }
    }
}

/// Cuts a bitonic part into `key_block` parts of `part` blocks.
inline void continue_merge(Keys* keys, Index part) {
    const Index stride = part * key_pitch;
    for (Index block = 0; block < stride; block += key_pitch) {
        for (Keys* at = keys + block; at < keys + block + key_block; ++at) {
            Keys v[key_block];
            CORVEC_UNROLL
            for (int k = 0; k < key_block; ++k) v[k] = at[k * stride];
            sort_bitonic<key_block>(v);
            CORVEC_UNROLL
            for (int k = 0; k < key_block; ++k) at[k * stride] = v[k];
        }
    }
}

/// Sorts the bitonic parts, of `part` blocks each, in a span. `left` blocks of rows remain in the
/// merge from here on.
inline void end_merge(Keys* keys, Index span, Index part, Index left, LaneSums& exchanges) {
    const Index blocks = std::min(span, left);
    if (part > 1) {
        for (Index first = 0; first < blocks; first += part) {
            continue_merge(keys + first * key_pitch, part / key_block);
            end_merge(keys + first * key_pitch, part, part / key_block, left - first, exchanges);
        }
        return;
    }
    Keys later{};
    Keys passed{};  // at most 256 * 255 / 2
    for (Keys* at = keys; at < keys + blocks * key_pitch; at += key_pitch) {
        Keys v[key_block];
        CORVEC_UNROLL
        for (int k = 0; k < key_block; ++k) v[k] = at[k];
        sort_bitonic<key_block>(v);
        CORVEC_UNROLL
        for (int k = 0; k < key_block; ++k) at[k] = v[k];
        count_later<key_block>(v, later, passed);
    }
    exchanges.add(passed, 1);
    if (left > blocks) exchanges.add(later, static_cast<std::int32_t>((left - blocks) * key_block));
}

/// Sorts the ranks of some rows into `keys`, and counts the pairs that were strictly out of order.
inline void sort_rows(const Keys* ranks, std::span<const std::int16_t> rows, std::int16_t filler,
                      Keys* keys, LaneSums& exchanges) {
    const Index blocks = ceil_div(std::ssize(rows), key_block);
    if (blocks == 1) {
        std::array<std::int16_t, key_block> filled;
        if (rows.size() < key_block) {
            filled.fill(filler);
            std::ranges::copy(rows, filled.begin());
            rows = filled;
        }
        Keys v[key_block];
        CORVEC_UNROLL
        for (int k = 0; k < key_block; ++k) v[k] = ranks[rows[k]];
        Keys within{};
        sort_in_registers<key_block>(v, within);
        CORVEC_UNROLL
        for (int k = 0; k < key_block; ++k) keys[k] = v[k];
        exchanges.add(within, 1);
        return;
    }
    const auto half = static_cast<Index>(std::bit_floor(static_cast<std::uint64_t>(blocks - 1)));
    sort_rows(ranks, rows.first(half * key_block), filler, keys, exchanges);
    sort_rows(ranks, rows.subspan(half * key_block), filler, keys + half * key_pitch, exchanges);
    Index part = 1;
    while (part * key_block <= half) part *= key_block;
    begin_merge<key_block>(keys, 2 * half, part);
    end_merge(keys, 2 * half, part, blocks, exchanges);
    const Index later = (blocks - half) * key_block;
    exchanges.add(-later * (later - 1) / 2);
}

/// Takes from `sum` the pairs of equal keys among the first `count`, which are sorted.
inline void subtract_ties(const Keys* keys, Index count, LaneSums& sum) {
    const bool short_runs = count * key_block <= last_key;  // a block's ties fit in 16 bits
    Keys previous = splat_key(last_key);
    Keys run{};
    for (; count > 0; count -= key_block, keys += key_pitch) {
        Keys ties{};
        if (short_runs && count >= key_block) {
            CORVEC_UNROLL
            for (int k = 0; k < key_block; ++k) {
                const Keys key = as_later(keys[k]);
                ties += run = key == previous ? run - 1 : Keys{};
                previous = key;
            }
            sum.add(ties, 1);
            continue;
        }
        for (Index k = 0; k < std::min<Index>(count, key_block); ++k) {
            const Keys key = as_later(keys[k]);
            sum.add(run = key == previous ? run - 1 : Keys{}, 1);
            previous = key;
        }
    }
}

/// Adds S(rows) to `sum`. `filler` is the row of `last_key`.
inline void add_signs(const Keys* ranks, bool strict, std::span<const std::int16_t> rows,
                      std::int16_t filler, Keys* keys, LaneSums& sum) {
    const Index count = std::ssize(rows);
    if (count <= longest_unsorted) {
        Keys signs{};
        for (Index l = 1; l < count; ++l) {
            const Keys later = ranks[rows[l]];
            for (const Index row : rows.first(l)) {
                signs += (ranks[row] > later) - (ranks[row] < later);  // true is -1
            }
        }
        return sum.add(signs, 1);
    }
    const Index blocks = ceil_div(count, key_block);
    const auto span = static_cast<Index>(std::bit_ceil(static_cast<std::uint64_t>(blocks)));
    for (Index k = blocks * key_pitch; k < span * key_pitch; ++k) keys[k] = splat_key(last_key);
    LaneSums exchanges{};
    sort_rows(ranks, rows, filler, keys, exchanges);
    sum.add(exchanges, -2);
    sum.add(count * (count - 1) / 2);
    if (!strict) subtract_ties(keys, count, sum);
}

/// Takes out the pairs of rows that owe their order to a missing value counting as the least. That
/// adds x's signed ranks where y is missing, and y's, among its present rows, where x is.
inline void drop_missing(const RankPanel& x, const NetworkPlan& y, LaneSums& sum) {
    const auto* ranks = reinterpret_cast<const Keys*>(x.lines.data());
    const Index n = std::ssize(y.rows);
    for (Index k = 0; k < y.missing; ++k) sum.add(ranks[y.rows[k]], 1);
    if (x.complete) return;
    const Keys missing = *reinterpret_cast<const Keys*>(&x.missing_rank);
    for (Index k = y.missing; k < n; ++k) {
        sum.add(ranks[y.rows[k]] == missing ? splat_key(y.ranks[k]) : Keys{}, 1);
    }
}

/// The scores of a panel's columns with the column behind a plan.
inline void network_score(const RankPanel& x, const NetworkPlan& y, std::vector<KeyLine>& work,
                          LaneScores& scores) {
    const std::span rows(y.rows);
    const auto filler = static_cast<std::int16_t>(rows.size());
    work.resize(std::bit_ceil(rows.size() / key_block + 1) * key_pitch);
    auto* keys = reinterpret_cast<Keys*>(work.data());
    const auto* ranks = reinterpret_cast<const Keys*>(x.lines.data());

    LaneSums sum{};
    LaneSums excess{};
    for (const RowRange half : y.halves) {
        add_signs(ranks, x.strict, rows.subspan(half.first, half.size()), filler, keys, sum);
    }
    for (const RowRange group : y.groups) {
        add_signs(ranks, x.strict, rows.subspan(group.first, group.size()), filler, keys, excess);
    }
    // Signed ranks add up to 0, so the shorter side of the split will do.
    if (2 * y.split < std::ssize(rows)) {
        for (const Index row : rows.first(y.split)) excess.add(ranks[row], 1);
    } else {
        for (const Index row : rows.subspan(y.split)) sum.add(ranks[row], 1);
    }
    sum.add(excess, -1);
    drop_missing(x, y, sum);
    constexpr int low = std::endian::native == std::endian::little ? 0 : 1;
    for (int k = 0; k < key_lanes / 2; ++k) {
        scores[2 * k + low] = sum.low[k];
        scores[2 * k + 1 - low] = sum.high[k];
    }
}
