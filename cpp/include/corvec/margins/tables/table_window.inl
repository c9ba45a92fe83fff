// Reading a table's likeliest pieces without gathers, on AVX-512; see table.hpp.

/// A stretch of pieces with each field in two vectors, so that one permutation reads it for eight
/// scores. The slots before and after the stretch give NaN.
struct WindowPieces {
    static constexpr int slots = 2 * lanes;
    static_assert(slots == PieceWindow::most_pieces + 2);
    alignas(64) double uppers[slots];
    alignas(64) double fields[1U << TableView::record_bits][slots];

    void fill(const TableView& table, PieceWindow window) {
        const unsigned bits = table.degree == 0 ? 0 : TableView::record_bits;
        for (int slot = 0; slot < slots; slot += lanes) {
            store(uppers + slot, splat(infinity));
            for (unsigned k = 0; k < 1U << bits; ++k) {
                store(fields[k] + slot, splat(k == 0 ? not_a_number : 0));
            }
        }
        uppers[0] = window.first == 0 ? -infinity : table.uppers[window.first - 1];
        for (std::size_t i = 0; i < window.size; ++i) {
            uppers[i + 1] = table.uppers[window.first + i];
            const double* record = table.records + ((window.first + i) << bits);
            for (unsigned k = 0; k < 1U << bits; ++k) fields[k][i + 1] = record[k];
        }
    }

    static Real at(const double* field, Bits slot) {
        return pick(load(field), load(field + lanes), slot);
    }

    Bits find(Real z) const {
        Bits slot{};
        CORVEC_UNROLL
        for (int stride = slots / 2; stride > 0; stride /= 2) {
            const Bits probe = slot + (stride - 1);
            slot = z > at(uppers, probe) ? slot + stride : slot;
        }
        return slot;
    }

    Real step(Bits slot) const { return at(fields[0], slot); }

    void read(Bits slot, unsigned field, Real& first, Real& second) const {
        first = at(fields[field], slot);
        second = at(fields[field + 1], slot);
    }
};

/// As `look_up_all`, which gets what falls outside the window.
inline bool look_up_through(PieceWindow window, const TableView& table, const double* scores,
                            std::size_t size, double* values) {
    WindowPieces pieces;
    pieces.fill(table, window);
    constexpr std::size_t stride = 4 * lanes;
    Real missing = splat(0);
    if (look_up_vectors<4>(pieces, table, scores, size, values, missing) < size) {
        look_up_vectors<4>(pieces, table, scores + size - stride, stride, values + size - stride,
                           missing);
    }
    if (!any(missing != 0.0)) return false;

    bool any_missing = false;
    for (std::size_t at = 0; at < size;) {
        std::size_t places[stride + lanes];
        std::size_t count = 0;
        for (; at < size && count < stride; at += lanes) {
            const Real value = at + lanes <= size ? load(values + at) : splat(not_a_number);
            if (!any(value != value)) continue;  // NOLINT(misc-redundant-expression)
            for (std::size_t k = at; k < std::min(at + lanes, size); ++k) {
                places[count] = k;
                count += std::isnan(values[k]) ? 1 : 0;
            }
        }
        double outside[stride + lanes];
        double found[stride + lanes];
        for (std::size_t k = 0; k < count; ++k) outside[k] = scores[places[k]];
        if (count > 0 && look_up_all(table, outside, count, found)) any_missing = true;
        for (std::size_t k = 0; k < count; ++k) values[places[k]] = found[k];
    }
    return any_missing;
}
