// The operations of portable.hpp on four lanes.
#pragma once

#include <cstdint>

#include "corvec/core/simd/target.hpp"

#if CORVEC_X86
CORVEC_BEGIN_AVX2
namespace corvec::detail::avx2 {

inline constexpr int lanes = 4;
using Real [[gnu::vector_size(32)]] = double;
using Bits [[gnu::vector_size(32)]] = std::uint64_t;

inline Real splat(double x) { return _mm256_set1_pd(x); }
inline Bits splat_bits(std::uint64_t x) { return Bits{} + x; }
inline Bits lane_numbers() { return Bits{0, 1, 2, 3}; }
inline Real load(const double* from) { return _mm256_loadu_pd(from); }
inline void store(double* to, Real x) { _mm256_storeu_pd(to, x); }
inline Real mul_add(Real a, Real b, Real c) { return _mm256_fmadd_pd(a, b, c); }
inline Real square_root(Real x) { return _mm256_sqrt_pd(x); }
inline Real round_up(Real x) { return _mm256_ceil_pd(x); }
inline Bits mul_low(Bits a, Bits b) { return Bits(_mm256_mul_epu32(__m256i(a), __m256i(b))); }
inline Bits as_bits(Real x) { return Bits(x); }
inline Real as_real(Bits bits) { return Real(bits); }

// Four loads: the gather instruction is no faster on AMD, or on Intel with current microcode.
inline Real gather(const double* base, Bits index) {
    return Real{base[index[0]], base[index[1]], base[index[2]], base[index[3]]};
}

inline Bits gather(const std::uint32_t* base, Bits index) {
    return Bits{base[index[0]], base[index[1]], base[index[2]], base[index[3]]};
}

inline void gather_two(const double* base, Bits index, Real& first, Real& second) {
    const Real even = _mm256_loadu2_m128d(base + index[2], base + index[0]);
    const Real odd = _mm256_loadu2_m128d(base + index[3], base + index[1]);
    first = _mm256_unpacklo_pd(even, odd);
    second = _mm256_unpackhi_pd(even, odd);
}

inline void store_first(double* to, Real x, std::int64_t count) {
    if (count >= lanes) return store(to, x);
    _mm256_maskstore_pd(to, __m256i(lane_numbers() < splat_bits(count)), x);
}

inline void transpose_lanes(Real* square) {
    const Real pairs[] = {
        _mm256_unpacklo_pd(square[0], square[1]), _mm256_unpackhi_pd(square[0], square[1]),
        _mm256_unpacklo_pd(square[2], square[3]), _mm256_unpackhi_pd(square[2], square[3])};
    for (int k = 0; k < 2; ++k) {
        square[k] = _mm256_permute2f128_pd(pairs[k], pairs[k + 2], 0x20);
        square[k + 2] = _mm256_permute2f128_pd(pairs[k], pairs[k + 2], 0x31);
    }
}

template <class Condition>
bool any(Condition condition) {
    return _mm256_movemask_pd(__m256d(condition)) != 0;
}

}  // namespace corvec::detail::avx2
CORVEC_END_TARGET
#endif
