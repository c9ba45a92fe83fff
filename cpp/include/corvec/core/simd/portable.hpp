// The one-lane path. It defines the operations that every path has, and is what a GPU thread runs.
// Arithmetic, bitwise and comparison operators and `condition ? a : b` work on all paths.
#pragma once

#include <cmath>
#include <cstdint>
#include <cstring>

#include "corvec/core/simd/target.hpp"

namespace corvec::detail::portable {

inline constexpr int lanes = 1;
using Real = double;
using Bits = std::uint64_t;

CORVEC_HOST_DEVICE inline Real splat(double x) { return x; }
CORVEC_HOST_DEVICE inline Bits splat_bits(std::uint64_t x) { return x; }
CORVEC_HOST_DEVICE inline Bits lane_numbers() { return 0; }
CORVEC_HOST_DEVICE inline Real load(const double* from) { return *from; }
CORVEC_HOST_DEVICE inline void store(double* to, Real x) { *to = x; }
CORVEC_HOST_DEVICE inline Real gather(const double* base, Bits index) { return base[index]; }
CORVEC_HOST_DEVICE inline Bits gather(const std::uint32_t* base, Bits index) { return base[index]; }
CORVEC_HOST_DEVICE inline Real mul_add(Real a, Real b, Real c) { return a * b + c; }
CORVEC_HOST_DEVICE inline Real square_root(Real x) { return std::sqrt(x); }
CORVEC_HOST_DEVICE inline Real round_up(Real x) { return std::ceil(x); }
CORVEC_HOST_DEVICE inline bool any(bool condition) { return condition; }

/// Gathers from `base` and from `base + 1`.
CORVEC_HOST_DEVICE inline void gather_two(const double* base, Bits index, Real& first,
                                          Real& second) {
    first = base[index];
    second = base[index + 1];
}

/// Writes the first `count` lanes, or all if there are fewer. `count` is at least 1.
inline void store_first(double* to, Real x, std::int64_t /*count*/) { *to = x; }

/// Transposes a square of `lanes` vectors.
inline void transpose_lanes(Real* /*square*/) {}

/// The 64-bit product of the low 32 bits of each.
CORVEC_HOST_DEVICE inline Bits mul_low(Bits a, Bits b) {
    return (a & 0xFFFFFFFFU) * (b & 0xFFFFFFFFU);
}

CORVEC_HOST_DEVICE inline Bits as_bits(Real x) {
    Bits bits = 0;
    std::memcpy(&bits, &x, sizeof bits);
    return bits;
}

CORVEC_HOST_DEVICE inline Real as_real(Bits bits) {
    Real x = 0;
    std::memcpy(&x, &bits, sizeof x);
    return x;
}

}  // namespace corvec::detail::portable
