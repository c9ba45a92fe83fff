// Reading a quantile table; see table.hpp.

CORVEC_HOST_DEVICE inline Bits guide_cell(double cells_per_unit, Real z) {
    z = z > -table_reach ? z : splat(-table_reach);
    z = z < table_reach ? z : splat(table_reach);
    return nearest_integer((z + table_reach) * cells_per_unit);
}

/// All of a table's pieces, read by gathers.
struct AllPieces {
    const TableView& table;

    CORVEC_HOST_DEVICE Bits find(Real z) const {
        Bits piece = gather(table.guide, guide_cell(table.cells_per_unit, z));
        while (true) {
            const auto passed = z > gather(table.uppers, piece);
            if (!any(passed)) return piece;
            piece = passed ? piece + 1 : piece;
        }
    }

    CORVEC_HOST_DEVICE Real step(Bits piece) const { return gather(table.records, piece); }

    CORVEC_HOST_DEVICE void read(Bits piece, unsigned field, Real& first, Real& second) const {
        gather_two(table.records + field, piece << TableView::record_bits, first, second);
    }
};

/// g(z), or NaN where only the exact quantile can tell. Each step is taken for `N` vectors in turn,
/// so that their chains overlap.
template <int N, class Pieces>
CORVEC_HOST_DEVICE CORVEC_ALWAYS_INLINE void look_up_in(const Pieces& pieces,
                                                        const TableView& table, const Real* z,
                                                        Real* value) {
    Bits piece[N];
    Real guard[N] = {};
    CORVEC_UNROLL
    for (int i = 0; i < N; ++i) piece[i] = pieces.find(z[i]);
    if (table.degree == 0) {
        CORVEC_UNROLL
        for (int i = 0; i < N; ++i) value[i] = pieces.step(piece[i]);
    } else {
        Real t[N];
        Real first;
        Real second;
        CORVEC_UNROLL
        for (int i = 0; i < N; ++i) {
            pieces.read(piece[i], TableView::centre, first, second);
            t[i] = (z[i] - first) * second;
            pieces.read(piece[i], table.degree & ~1, first, second);
            value[i] = mul_add(second, t[i], first);
        }
        for (int k = (table.degree & ~1) - 2; k >= 0; k -= 2) {
            CORVEC_UNROLL
            for (int i = 0; i < N; ++i) {
                pieces.read(piece[i], k, first, second);
                value[i] = mul_add(mul_add(value[i], t[i], second), t[i], first);
            }
        }
        CORVEC_UNROLL
        for (int i = 0; i < N; ++i) {
            Real sign;
            pieces.read(piece[i], TableView::sign, sign, guard[i]);
            const auto logarithmic = sign != 0.0;
            if (any(logarithmic)) value[i] = logarithmic ? sign * exponential(value[i]) : value[i];
        }
    }
    CORVEC_UNROLL
    for (int i = 0; i < N; ++i) {
        if (table.counts) {
            const Real count = round_up(mul_add(value[i], -guard[i], value[i]));
            const auto certain = mul_add(value[i], guard[i], value[i]) <= count;
            value[i] = certain ? count + table.origin : splat(not_a_number);
        } else if (table.degree > 0) {
            value[i] = value[i] < table.least ? splat(table.least) : value[i];
            value[i] = value[i] > table.greatest ? splat(table.greatest) : value[i];
        }
    }
}

CORVEC_HOST_DEVICE inline Real look_up(const TableView& table, Real z) {
    Real value;
    look_up_in<1>(AllPieces{table}, table, &z, &value);
    return value;
}

/// Takes `N` vectors at a time while they last, and returns how many scores that was. Lanes of
/// `missing` become NaN where a value did.
template <int N, class Pieces>
std::size_t look_up_vectors(const Pieces& pieces, const TableView& view, const double* scores,
                            std::size_t size, double* values, Real& missing) {
    const TableView table = view;  // a local copy, which the stores below cannot alias
    Real seen = missing;
    std::size_t at = 0;
    for (; at + N * lanes <= size; at += N * lanes) {
        Real z[N];
        Real value[N];
        CORVEC_UNROLL
        for (int i = 0; i < N; ++i) z[i] = load(scores + at + i * lanes);
        look_up_in<N>(pieces, table, z, value);
        CORVEC_UNROLL
        for (int i = 0; i < N; ++i) {
            seen = value[i] == value[i] ? seen : value[i];  // NOLINT(misc-redundant-expression)
            store(values + at + i * lanes, value[i]);
        }
    }
    missing = seen;
    return at;
}

inline bool look_up_all(const TableView& table, const double* scores, std::size_t size,
                        double* values) {
    Real missing = splat(0);
    std::size_t at = look_up_vectors<2>(AllPieces{table}, table, scores, size, values, missing);
    bool any_missing = any(missing != 0.0);
    // The last few go through a full vector too, so that no value depends on its position.
    for (; at < size; at += lanes) {
        const std::size_t count = std::min<std::size_t>(size - at, lanes);
        double rest[lanes];
        for (std::size_t k = 0; k < lanes; ++k) rest[k] = scores[at + (k < count ? k : 0)];
        const Real value = look_up(table, load(rest));
        store_first(values + at, value, count);
        any_missing = any_missing || any(value != value);  // NOLINT(misc-redundant-expression)
    }
    return any_missing;
}
