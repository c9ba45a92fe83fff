// The conversions of destination.hpp. The compiler vectorises their inner loops.
// Each returns the row in `tile` of a finite value that is too large, or else -1.

/// The sign bit is set unless |x| <= bound. Integer arithmetic lets the loops vectorise.
inline std::uint64_t beyond(double x, double bound) {
    return portable::as_bits(bound) - portable::as_bits(std::abs(x));
}

/// Writes each column of `tile`, `stride` after the one before.
inline Index store_floats(View<const double> tile, float* to, Index stride) {
    constexpr double largest = std::numeric_limits<float>::max();
    for (Index j = 0; j < tile.cols(); ++j, to += stride) {
        const double* from = &tile(0, j);
        std::uint64_t large = 0;
        for (Index i = 0; i < tile.rows(); ++i) {
            large |= beyond(from[i], largest);
            to[i] = static_cast<float>(from[i]);
        }
        for (Index i = 0; large >> 63U != 0 && i < tile.rows(); ++i) {
            if (std::isinf(to[i]) && std::isfinite(from[i])) return i;
        }
    }
    return -1;
}

/// Overwrites whole numbers with the same as int64.
inline Index store_integers(View<double> tile) {
    for (Index j = 0; j < tile.cols() && tile.rows() > 0; ++j) {
        double* values = &tile(0, j);
        std::uint64_t large = 0;
        for (Index i = 0; i < tile.rows(); ++i) large |= beyond(values[i], 0x1p50);
        if (large >> 63U == 0) {
            for (Index i = 0; i < tile.rows(); ++i) {
                values[i] = portable::as_real(portable::nearest_integer(values[i]));
            }
            continue;
        }
        for (Index i = 0; i < tile.rows(); ++i) {
            if (!(std::abs(values[i]) < 0x1p63)) return i;
            const auto count = static_cast<std::int64_t>(values[i]);
            std::memcpy(values + i, &count, sizeof count);
        }
    }
    return -1;
}
