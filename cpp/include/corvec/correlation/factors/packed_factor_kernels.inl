// The product of packed_factor.hpp, on one SIMD path.

/// With three vectors across, the sums fill three quarters of the registers.
inline constexpr int factor_tile_rows = lanes == 8 ? 8 : 4;

/// Adds a tile's products to `sums`, or begins them. For each column of the panel it also fetches
/// `step` more entries from `ahead`.
template <int Vectors>
void multiply_factor_tile(FactorPanel panel, const double* normals, Index stride, double* sums,
                          bool begin, const double* ahead, Index step) {
    Real tile[factor_tile_rows][Vectors];
    CORVEC_UNROLL
    for (int i = 0; i < factor_tile_rows; ++i) {
        CORVEC_UNROLL
        for (int v = 0; v < Vectors; ++v) {
            tile[i][v] = begin ? splat(0) : load(sums + i * FactorPanel::width + v * lanes);
        }
    }
    const double* entries = panel.entries;
    for (Index k = 0; k < panel.depth; ++k, entries += FactorPanel::width, ahead += step) {
        CORVEC_PREFETCH(ahead);
        Real column[Vectors];
        CORVEC_UNROLL
        for (int v = 0; v < Vectors; ++v) column[v] = load(entries + v * lanes);
        CORVEC_UNROLL
        for (int i = 0; i < factor_tile_rows; ++i) {
            const Real normal = splat(normals[i * stride + k]);
            CORVEC_UNROLL
            for (int v = 0; v < Vectors; ++v) tile[i][v] = mul_add(column[v], normal, tile[i][v]);
        }
    }
    CORVEC_UNROLL
    for (int i = 0; i < factor_tile_rows; ++i) {
        CORVEC_UNROLL
        for (int v = 0; v < Vectors; ++v) {
            store(sums + i * FactorPanel::width + v * lanes, tile[i][v]);
        }
    }
}

/// out = panel times normals, with a row of scores in each column. The panel goes through the
/// first-level cache a slice at a time, while the next slice, up to `end`, is fetched.
inline void multiply_by_panel(FactorPanel panel, const double* end, const double* normals,
                              Index stride, double* sums, View<double> out) {
    constexpr Index width = FactorPanel::width;
    constexpr Index across = 3 * lanes;
    constexpr Index slice = 32 * std::max(lanes, 4);
    const Index tiles = ceil_div(out.rows(), across) * ceil_div(out.cols(), factor_tile_rows);
    for (Index k = 0; k < panel.depth; k += slice) {
        const Index depth = std::min(slice, panel.depth - k);
        const bool last = k + depth == panel.depth;
        const double* ahead = panel.entries + (k + depth) * width;
        Index step = std::min<Index>(ceil_div(slice * width, tiles * depth), 8);
        if (end - ahead < step * tiles * depth) step = 0;
        for (Index first = 0; first < out.cols(); first += factor_tile_rows) {
            const Index beyond = std::min<Index>(first + factor_tile_rows, out.cols());
            for (Index i = first; last && i < beyond; ++i) {
                for (Index j = 7; j < out.rows(); j += 8) CORVEC_PREFETCH(&out(j, i));
            }
            for (Index top = 0; top < out.rows(); top += across, ahead += step * depth) {
                const auto multiply = out.rows() - top > 2 * lanes ? multiply_factor_tile<3>
                                      : out.rows() - top > lanes   ? multiply_factor_tile<2>
                                                                   : multiply_factor_tile<1>;
                multiply({panel.entries + k * width + top, depth}, normals + first * stride + k,
                         stride, sums + first * width + top, k == 0, ahead, step);
            }
            for (Index i = first; last && i < beyond; ++i) {
                for (Index j = 0; j < out.rows(); j += lanes) {
                    store_first(&out(j, i), load(sums + i * width + j), out.rows() - j);
                }
            }
        }
    }
}
