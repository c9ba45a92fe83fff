// Compiler switches that turn an instruction set on for a stretch of code.
#pragma once

#ifdef __CUDACC__
#define CORVEC_HOST_DEVICE __host__ __device__
#else
#define CORVEC_HOST_DEVICE
#endif

#if defined(__x86_64__) && defined(__GNUC__) && !defined(__CUDACC__)
#define CORVEC_X86 1
#include <immintrin.h>
#else
#define CORVEC_X86 0
#endif

#define CORVEC_PRAGMA(text) _Pragma(#text)

#ifdef __clang__
#define CORVEC_BEGIN_TARGET(features) \
    CORVEC_PRAGMA(clang attribute push(__attribute__((target(features))), apply_to = function))
#define CORVEC_END_TARGET CORVEC_PRAGMA(clang attribute pop)
#else
#define CORVEC_BEGIN_TARGET(features) \
    CORVEC_PRAGMA(GCC push_options) CORVEC_PRAGMA(GCC target(features))
#define CORVEC_END_TARGET CORVEC_PRAGMA(GCC pop_options)
#endif

#define CORVEC_BEGIN_AVX2 CORVEC_BEGIN_TARGET("avx2,fma,popcnt")
#define CORVEC_BEGIN_AVX512 \
    CORVEC_BEGIN_TARGET("avx2,fma,popcnt,avx512f,avx512dq,avx512bw,avx512vl")

#if defined(__GNUC__) && !defined(__CUDACC__)
#define CORVEC_VECTOR_TYPES 1
#define CORVEC_ALWAYS_INLINE [[gnu::always_inline]] inline
#define CORVEC_PREFETCH(address) __builtin_prefetch(address, 0, 2)
#define CORVEC_UNROLL CORVEC_PRAGMA(GCC unroll 16)
#else
#define CORVEC_VECTOR_TYPES 0
#define CORVEC_ALWAYS_INLINE inline
#define CORVEC_PREFETCH(address) static_cast<void>(address)
#define CORVEC_UNROLL
#endif
