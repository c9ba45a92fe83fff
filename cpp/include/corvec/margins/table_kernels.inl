// Reading a quantile table; see table.hpp.

CORVEC_HOST_DEVICE inline Bits guide_cell(double cells_per_unit, Real z) {
    z = z > -table_reach ? z : splat(-table_reach);
    z = z < table_reach ? z : splat(table_reach);
    return nearest_integer((z + table_reach) * cells_per_unit);
}

/// g(z), or NaN where only the exact quantile can tell.
CORVEC_HOST_DEVICE inline Real look_up(const TableView& table, Real z) {
    Bits piece = gather(table.guide, guide_cell(table.cells_per_unit, z));
    while (true) {
        const auto passed = z > gather(table.uppers, piece);
        if (!any(passed)) break;
        piece = passed ? piece + 1 : piece;
    }
    Real value;
    Real guard = splat(0);
    if (table.degree == 0) {
        value = gather(table.records, piece);
    } else {
        const Bits record = piece << TableView::record_bits;
        const Real t = (z - gather(table.records + TableView::centre, record)) *
                       gather(table.records + TableView::scale, record);
        value = gather(table.records + table.degree, record);
        for (int k = table.degree - 1; k >= 0; --k) {
            value = mul_add(value, t, gather(table.records + k, record));
        }
        const Real sign = gather(table.records + TableView::sign, record);
        const auto logarithmic = sign != 0.0;
        if (any(logarithmic)) value = logarithmic ? sign * exponential(value) : value;
        value = value < table.least ? splat(table.least) : value;
        value = value > table.greatest ? splat(table.greatest) : value;
        if (table.counts) guard = value * gather(table.records + TableView::guard, record);
    }
    if (!table.counts) return value;
    const Real count = round_up(value - guard);
    return count == round_up(value + guard) ? count + table.origin : splat(not_a_number);
}

inline bool look_up_all(const TableView& view, const double* scores, std::size_t size,
                        double* values) {
    const TableView table = view;  // a local copy, which the stores below cannot alias
    Real missing = splat(0);
    std::size_t i = 0;
    for (; i + lanes <= size; i += lanes) {
        const Real value = look_up(table, load(scores + i));
        missing = value == value ? missing : value;  // NOLINT(misc-redundant-expression)
        store(values + i, value);
    }
    bool any_missing = any(missing != 0.0);
    if (i == size) return any_missing;
    // The last few go through a full vector too, so that no value depends on its position.
    double rest[lanes] = {};
    for (std::size_t k = i; k < size; ++k) rest[k - i] = scores[k];
    store(rest, look_up(table, load(rest)));
    for (std::size_t k = i; k < size; ++k) {
        values[k] = rest[k - i];
        any_missing = any_missing || std::isnan(values[k]);
    }
    return any_missing;
}
