// The operations of portable.hpp on eight lanes. The masked forms with every lane set avoid the
// undefined source operand of the plain ones, which GCC 12 reports as uninitialised.
#pragma once

#include <cstdint>

#include "corvec/core/simd/target.hpp"

#if CORVEC_X86
CORVEC_BEGIN_AVX512
namespace corvec::detail::avx512 {

inline constexpr int lanes = 8;
inline constexpr __mmask8 all_lanes = 0xFF;
using Real [[gnu::vector_size(64)]] = double;
using Bits [[gnu::vector_size(64)]] = std::uint64_t;

inline Real splat(double x) { return _mm512_set1_pd(x); }
inline Bits splat_bits(std::uint64_t x) { return Bits{} + x; }
inline Bits lane_numbers() { return Bits{0, 1, 2, 3, 4, 5, 6, 7}; }
inline Real load(const double* from) { return _mm512_loadu_pd(from); }
inline void store(double* to, Real x) { _mm512_storeu_pd(to, x); }
inline Real mul_add(Real a, Real b, Real c) { return _mm512_fmadd_pd(a, b, c); }
inline Real square_root(Real x) { return _mm512_maskz_sqrt_pd(all_lanes, x); }
inline Bits as_bits(Real x) { return Bits(x); }
inline Real as_real(Bits bits) { return Real(bits); }

inline Real round_up(Real x) {
    return _mm512_maskz_roundscale_pd(all_lanes, x, _MM_FROUND_TO_POS_INF | _MM_FROUND_NO_EXC);
}

inline Bits mul_low(Bits a, Bits b) {
    return Bits(_mm512_maskz_mul_epu32(all_lanes, __m512i(a), __m512i(b)));
}

inline Real gather(const double* base, Bits index) {
    return _mm512_mask_i64gather_pd(_mm512_setzero_pd(), all_lanes, __m512i(index), base, 8);
}

inline Bits gather(const std::uint32_t* base, Bits index) {
    const __m256i words =
        _mm512_mask_i64gather_epi32(_mm256_setzero_si256(), all_lanes, __m512i(index), base, 4);
    return Bits(_mm512_maskz_cvtepu32_epi64(all_lanes, words));
}

inline void gather_two(const double* base, Bits index, Real& first, Real& second) {
    first = gather(base, index);
    second = gather(base + 1, index);
}

/// The lanes of a and then b, by number. Only this path has it.
inline Real pick(Real a, Real b, Bits index) {
    return _mm512_permutex2var_pd(a, __m512i(index), b);
}

inline void store_first(double* to, Real x, std::int64_t count) {
    _mm512_mask_storeu_pd(to, count >= lanes ? all_lanes : (1U << count) - 1, x);
}

/// Three perfect shuffles.
inline void transpose_lanes(Real* square) {
    constexpr Bits low{0, 8, 1, 9, 2, 10, 3, 11};
    CORVEC_UNROLL
    for (int round = 0; round < 3; ++round) {
        Real mixed[lanes];
        CORVEC_UNROLL
        for (int k = 0; k < lanes; ++k) {
            mixed[k] = pick(square[k / 2], square[k / 2 + 4], k % 2 == 0 ? low : low + 4);
        }
        CORVEC_UNROLL
        for (int k = 0; k < lanes; ++k) square[k] = mixed[k];
    }
}

template <class Condition>
bool any(Condition condition) {
    return _mm512_test_epi64_mask(__m512i(condition), __m512i(condition)) != 0;
}

}  // namespace corvec::detail::avx512
CORVEC_END_TARGET
#endif
