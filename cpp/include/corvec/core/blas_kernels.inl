// A matrix product on one thread; see blas.hpp.

/// `Vectors` x `Width` sums stay in registers.
template <int Vectors, int Width>
void multiply_tile(View<const double> a, View<const double> b, View<double> c, Index top) {
    Real sums[Width][Vectors] = {};
    for (Index k = 0; k < a.cols(); ++k) {
        CORVEC_UNROLL
        for (int j = 0; j < Width; ++j) {
            CORVEC_UNROLL
            for (int v = 0; v < Vectors; ++v)
                sums[j][v] = mul_add(load(&a(top + v * lanes, k)), splat(b(k, j)), sums[j][v]);
        }
    }
    CORVEC_UNROLL
    for (int j = 0; j < Width; ++j) {
        CORVEC_UNROLL
        for (int v = 0; v < Vectors; ++v) store(&c(top + v * lanes, j), sums[j][v]);
    }
}

template <int Width>
void multiply_columns(View<const double> a, View<const double> b, View<double> c) {
    Index top = 0;
    for (; top + 2 * lanes <= c.rows(); top += 2 * lanes) multiply_tile<2, Width>(a, b, c, top);
    // The last vector overlaps the one before it.
    for (; top < c.rows(); top += lanes)
        multiply_tile<1, Width>(a, b, c, std::min(top, c.rows() - lanes));
}

inline void multiply_serially(View<const double> a, View<const double> b, View<double> c) {
    if (c.rows() < lanes) return portable::multiply_serially(a, b, c);
    Index left = 0;
    for (; left + 4 <= c.cols(); left += 4)
        multiply_columns<4>(a, b.middleCols(left, 4), c.middleCols(left, 4));
    for (; left < c.cols(); ++left) multiply_columns<1>(a, b.col(left), c.col(left));
}
