// Turning the sampler's tiles, on one SIMD path.

/// to = from transposed, a square of vectors at a time.
inline void turn_tile(View<const double> from, View<double> to) {
    if (from.rows() < lanes || from.cols() < lanes) return portable::turn_tile(from, to);
    for (Index left = 0; left < from.cols(); left += lanes) {
        for (Index top = 0; top < from.rows(); top += lanes) {
            // The last squares overlap the ones before them.
            const Index i = std::min(top, from.rows() - lanes);
            const Index j = std::min(left, from.cols() - lanes);
            Real square[lanes];
            CORVEC_UNROLL
            for (int k = 0; k < lanes; ++k) square[k] = load(&from(i, j + k));
            transpose_lanes(square);
            CORVEC_UNROLL
            for (int k = 0; k < lanes; ++k) store(&to(j, i + k), square[k]);
        }
    }
}
