// Choosing an instruction set at run time.
//
// A kernel is written once, in a file of plain functions over the types of core/simd/, and
// compiled for each path:
//
//     #define CORVEC_KERNELS "corvec/stage/name_kernels.inl"
//     #include "corvec/core/simd/each_path.inl"
//     ...
//     CORVEC_DISPATCH(kernel)(arguments);
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>
#include <cstdlib>
#include <string_view>

#include "corvec/core/error.hpp"
#include "corvec/core/simd/avx2.hpp"
#include "corvec/core/simd/avx512.hpp"
#include "corvec/core/simd/portable.hpp"
#include "corvec/core/simd/target.hpp"

namespace corvec {

/// `avx2` includes FMA and POPCNT. `avx512` means F, DQ, BW and VL, with VNNI and VPOPCNTDQ where
/// the processor has them; `avx512bw` does without those two.
enum class SimdPath : std::uint8_t { portable, avx2, avx512, avx512bw };

namespace detail {

inline constexpr std::array<std::string_view, 4> simd_names{"portable", "avx2", "avx512",
                                                            "avx512bw"};

inline SimdPath widest_simd_path() {
#if CORVEC_X86
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) {
        return SimdPath::portable;
    }
    const bool avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                        __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl");
    return avx512 ? SimdPath::avx512 : SimdPath::avx2;
#else
    return SimdPath::portable;
#endif
}

inline SimdPath widest_simd_path(SimdPath limit) {
    const SimdPath widest = widest_simd_path();
    return widest == SimdPath::avx512 ? limit : std::min(limit, widest);
}

inline SimdPath initial_simd_path() {
    const char* wanted = std::getenv("CORVEC_SIMD");
    if (wanted == nullptr || *wanted == '\0') return widest_simd_path();
    const auto* name = std::ranges::find(simd_names, wanted);
    require(name != simd_names.end(), "CORVEC_SIMD is '", wanted,
            "'; set it to portable, avx2, avx512bw or avx512");
    return widest_simd_path(static_cast<SimdPath>(name - simd_names.begin()));
}

inline std::atomic<SimdPath>& chosen_simd_path() {
    static std::atomic<SimdPath> path{initial_simd_path()};
    return path;
}

}  // namespace detail

/// The path in use: the processor's widest, unless CORVEC_SIMD or limit_simd_path narrows it.
inline SimdPath simd_path() { return detail::chosen_simd_path(); }

/// Uses the widest path that the processor has, up to `limit`, and returns it.
inline SimdPath limit_simd_path(SimdPath limit) {
    return detail::chosen_simd_path() = detail::widest_simd_path(limit);
}

}  // namespace corvec

#if CORVEC_X86
#define CORVEC_DISPATCH(kernel)                                                              \
    (::corvec::simd_path() >= ::corvec::SimdPath::avx512 ? &::corvec::detail::avx512::kernel \
     : ::corvec::simd_path() == ::corvec::SimdPath::avx2 ? &::corvec::detail::avx2::kernel   \
                                                         : &::corvec::detail::portable::kernel)
#else
#define CORVEC_DISPATCH(kernel) (&::corvec::detail::portable::kernel)
#endif
