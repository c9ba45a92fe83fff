// From Student's t to the normal score of the same probability; see student_scores.hpp.

/// Maps `Count` vectors in place, side by side to hide the recurrence's latency. A value past the
/// series' reach stays as it is, and so is the only kind that ends above `student_reach` in size.
template <int Count>
CORVEC_HOST_DEVICE void to_normal_scores(const StudentView& map, Real* t) {
    Real w2[Count];
    Real twice_x[Count];
    Real next[Count];
    Real after[Count];
    CORVEC_UNROLL
    for (int v = 0; v < Count; ++v) {
        const Real ratio = t[v] * t[v] * (1 / map.df);
        const Real sum = ratio + 1.0;
        // log1p: the second term puts back what the sum rounded away.
        w2[v] = map.df *
                (logarithm(sum) + (sum < 2.0 ? (ratio - (sum - 1.0)) * (2.0 - sum) : splat(0)));
        twice_x[v] = w2[v] * (4 / (student_reach * student_reach)) - 2.0;
        next[v] = after[v] = splat(0);
    }
    for (int k = map.terms - 1; k > 0; --k) {
        CORVEC_UNROLL
        for (int v = 0; v < Count; ++v) {
            const Real sum = mul_add(twice_x[v], next[v], map.coefficients[k] - after[v]);
            after[v] = next[v];
            next[v] = sum;
        }
    }
    CORVEC_UNROLL
    for (int v = 0; v < Count; ++v) {
        const Real size =
            square_root(w2[v]) * mul_add(twice_x[v] * 0.5, next[v], map.coefficients[0] - after[v]);
        t[v] = w2[v] > student_reach * student_reach ? t[v] : t[v] < 0.0 ? -size : size;
    }
}

/// True if any value was past the reach.
inline bool all_to_normal_scores(const StudentView& view, double* values, std::int64_t size) {
    constexpr int count = 4;
    const StudentView map = view;
    Real largest = splat(0);
    double rest[count * lanes] = {};
    for (std::int64_t first = 0; first < size; first += count * lanes) {
        const std::int64_t left = size - first;
        double* at = left < count * lanes ? rest : values + first;
        if (at == rest) std::copy_n(values + first, left, rest);
        Real t[count];
        for (int v = 0; v < count; ++v) t[v] = load(at + v * lanes);
        to_normal_scores<count>(map, t);
        for (int v = 0; v < count; ++v) {
            store(at + v * lanes, t[v]);
            largest = t[v] * t[v] > largest ? t[v] * t[v] : largest;
        }
        if (at == rest) std::copy_n(rest, left, values + first);
    }
    return any(largest > student_reach * student_reach);
}
