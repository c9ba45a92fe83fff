// Taylor series after range reduction; see elementary.hpp.

/// c0 + x (c1 + x (c2 + ...)).
template <class... Rest>
CORVEC_HOST_DEVICE inline Real horner(Real x, double c0, Rest... rest) {
    if constexpr (sizeof...(rest) == 0) {
        return splat(c0);
    } else {
        return mul_add(horner(x, rest...), x, splat(c0));
    }
}

/// Adding this to a number below 2^51 in size leaves its nearest integer in the low bits.
inline constexpr double integer_shift = 0x1.8p52;

/// An integer below 2^51 as a double.
CORVEC_HOST_DEVICE inline Real to_real(Bits n) {
    return as_real(n + as_bits(splat(integer_shift))) - integer_shift;
}

/// The integer nearest to x, in two's complement.
CORVEC_HOST_DEVICE inline Bits nearest_integer(Real x) {
    return as_bits(x + integer_shift) - as_bits(splat(integer_shift));
}

/// e^x for |x| <= 708.
CORVEC_HOST_DEVICE inline Real exponential(Real x) {
    constexpr double ln2_high = 0x1.62e42fee00000p-1;  // short enough for n ln2_high to be exact
    constexpr double ln2_low = 0x1.a39ef35793c76p-33;
    const Bits n = nearest_integer(x * std::numbers::log2e);
    const Real r = (x - to_real(n) * ln2_high) - to_real(n) * ln2_low;
    const Real series =
        horner(r, 1., 1., 1. / 2, 1. / 6, 1. / 24, 1. / 120, 1. / 720, 1. / 5040, 1. / 40320,
               1. / 362880, 1. / 3628800, 1. / 39916800, 1. / 479001600, 1. / 6227020800);
    return as_real(as_bits(series) + (n << 52U));
}

/// log x for a positive normal x: with x = 2^e m and m near 1, log m = 2 atanh((m - 1) / (m + 1)).
CORVEC_HOST_DEVICE inline Real logarithm(Real x) {
    const Bits one = as_bits(splat(1));
    const Bits biased = (as_bits(x) + (one - as_bits(splat(std::numbers::sqrt2 / 2)))) >> 52U;
    const Real m = as_real(as_bits(x) - (biased << 52U) + one);
    const Real s = (m - 1.0) / (m + 1.0);
    const Real series = horner(s * s, 2., 2. / 3, 2. / 5, 2. / 7, 2. / 9, 2. / 11, 2. / 13, 2. / 15,
                               2. / 17, 2. / 19);
    return mul_add(to_real(biased) - 1023.0, splat(std::numbers::ln2), s * series);
}

/// sin x for |x| <= pi / 4.
CORVEC_HOST_DEVICE inline Real small_sine(Real x) {
    return x * horner(x * x, 1., -1. / 6, 1. / 120, -1. / 5040, 1. / 362880, -1. / 39916800,
                      1. / 6227020800, -1. / 1307674368000);
}

/// cos x for |x| <= pi / 4.
CORVEC_HOST_DEVICE inline Real small_cosine(Real x) {
    return horner(x * x, 1., -1. / 2, 1. / 24, -1. / 720, 1. / 40320, -1. / 3628800, 1. / 479001600,
                  -1. / 87178291200, 1. / 20922789888000);
}
