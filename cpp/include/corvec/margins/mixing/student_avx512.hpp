// A quicker way from Student's t to normal scores with AVX-512, which picks among 16 values at
// once.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>

#include "corvec/core/function_ref.hpp"
#include "corvec/margins/mixing/student_view.hpp"
#include "corvec/margins/tables/chebyshev.hpp"

namespace corvec::detail {

/// z / t as a polynomial in s = 1 + t^2 / unit, on each half of a binade. A piece and the place in
/// it are then bits of s, and no logarithm or root is taken.
struct StudentPieces {
    static constexpr int count = 16;
    std::array<std::array<double, count>, polynomial_degree + 1> coefficients{};
    double per_unit = 1;
    double end = 1;  ///< of the pieces that fit to rounding

    StudentPieces() = default;

    StudentPieces(double df, FunctionRef<double(double)> to_normal)
        : per_unit(1 / std::min(df, 6.0)) {
        constexpr double tolerance = 1e-12;  // so that draws differ between processors by rounding
        const ChebyshevFitter& fitter = ChebyshevFitter::instance();
        for (int piece = 0; piece < count; ++piece) {
            const double width = std::ldexp(0.5, piece / 2);
            ChebyshevFitter::Values ratios;
            for (int j = 0; j < ChebyshevFitter::points; ++j) {
                const double s = end + width * (fitter.abscissae()[j] + 1) / 2;
                const double t = std::sqrt(std::max(s - 1, 1e-30) / per_unit);
                ratios[j] = to_normal(t) / t;
            }
            const PolynomialFit fit = fitter.fit(ratios);
            // A score past the series' reach would be taken for a t that is yet to be mapped.
            const double last = ratios.back() * std::sqrt((end + width - 1) / per_unit);
            if (!(fit.error < tolerance * ratios.back() && last < student_reach - 0.5)) return;
            for (int k = 0; k <= polynomial_degree; ++k)
                coefficients[k][(piece + 14) % count] = fit.polynomial[k];
            end += width;
        }
    }
};

}  // namespace corvec::detail

#if CORVEC_X86
CORVEC_BEGIN_AVX512
namespace corvec::detail::avx512 {

/// As all_to_normal_scores, which takes over wherever a value is past the pieces.
inline bool all_by_pieces(const StudentPieces& pieces, const StudentView& view, double* values,
                          std::int64_t size) {
    constexpr int count = 4;
    constexpr std::uint64_t within = (std::uint64_t{1} << 51) - 1;
    bool past_reach = false;
    for (; size >= count * lanes; size -= count * lanes, values += count * lanes) {
        Bits slot[count];
        Real x[count];
        Real sum[count];
        Real largest = splat(0);
        CORVEC_UNROLL
        for (int v = 0; v < count; ++v) {
            const Real t = load(values + v * lanes);
            const Real s = mul_add(t, t * pieces.per_unit, splat(1));
            largest = s > largest ? s : largest;
            slot[v] = as_bits(s) >> 51;  // 14, modulo 16, at s = 1
            x[v] = as_real((as_bits(s) & within) | as_bits(splat(4))) - 5.0;
            sum[v] = splat(0);
        }
        if (any(largest >= pieces.end)) {
            past_reach |= all_to_normal_scores(view, values, count * lanes);
            continue;
        }
        for (int k = polynomial_degree; k >= 0; --k) {
            const double* row = pieces.coefficients[k].data();
            CORVEC_UNROLL
            for (int v = 0; v < count; ++v)
                sum[v] = mul_add(sum[v], x[v], pick(load(row), load(row + lanes), slot[v]));
        }
        CORVEC_UNROLL
        for (int v = 0; v < count; ++v)
            store(values + v * lanes, sum[v] * load(values + v * lanes));
    }
    return (size > 0 && all_to_normal_scores(view, values, size)) || past_reach;
}

}  // namespace corvec::detail::avx512
CORVEC_END_TARGET
#endif
