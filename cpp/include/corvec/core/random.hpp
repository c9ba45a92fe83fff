// Counter-based standard normals: any stretch of a stream can be computed alone.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "corvec/core/elementary.hpp"
#include "corvec/core/simd.hpp"

namespace corvec {

/// 128 bits that name a random stream. Seed(n) is Python's `rng=n`.
struct Seed {
    std::uint64_t low;
    std::uint64_t high;

    // NOLINTNEXTLINE(google-explicit-constructor): `sample(n, 1)` reads as it does in Python.
    CORVEC_HOST_DEVICE constexpr Seed(std::uint64_t low_bits, std::uint64_t high_bits = 0)
        : low(low_bits), high(high_bits) {}
};

namespace detail {

/// Counter 8g + l gives the normals at positions 16g + l and 16g + 8 + l, so that every SIMD
/// width stores whole vectors.
inline constexpr int normal_group = 16;

/// A stream has 2^61 positions. The top bits of the counter tell apart a seed's eight substreams.
inline constexpr unsigned stream_position_bits = 61;

/// Independent streams of one seed, by use.
enum class Substream : std::uint8_t { columns, factors, rotation, random_matrix };

}  // namespace detail
}  // namespace corvec

#define CORVEC_KERNELS "corvec/core/random_kernels.inl"
#include "corvec/core/simd/each_path.inl"

namespace corvec::detail {

/// Writes the normals at positions [first, first + count) of a stream, on the calling thread.
inline void fill_normals(Seed seed, Substream substream, std::uint64_t first, std::int64_t count,
                         double* out) {
    const auto fill_groups = CORVEC_DISPATCH(fill_normal_groups);
    while (count > 0) {
        const auto skip = static_cast<std::int64_t>(first % normal_group);
        std::int64_t written = count - count % normal_group;
        if (skip == 0 && written > 0) {
            fill_groups(seed, substream, first / normal_group, written / normal_group, out);
        } else {
            std::array<double, normal_group> group{};
            fill_groups(seed, substream, first / normal_group, 1, group.data());
            written = std::min(count, normal_group - skip);
            std::copy_n(group.begin() + skip, written, out);
        }
        first += written;
        out += written;
        count -= written;
    }
}

}  // namespace corvec::detail
