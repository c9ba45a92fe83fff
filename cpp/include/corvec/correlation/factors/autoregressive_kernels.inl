// A linear recursion, many steps at a time; see autoregressive_factor.hpp.

/// Replaces each run of `recursion_run` innovations by values. Column c of `response` is what the
/// run gets from the c-th number of its window: the `order` values before it, then its innovations.
inline void recur(const double* response, std::int64_t order, std::int64_t runs, double* values) {
    constexpr int vectors = recursion_run / lanes;
    for (; runs > 0; --runs, values += recursion_run) {
        Real sums[vectors] = {};
        // The innovations come first, so that they do not wait for the run before.
        for (std::int64_t c = order + recursion_run - 1; c >= 0; --c) {
            const Real number = splat(values[c - order]);
            CORVEC_UNROLL
            for (int v = 0; v < vectors; ++v)
                sums[v] = mul_add(load(response + c * recursion_run + v * lanes), number, sums[v]);
        }
        CORVEC_UNROLL
        for (int v = 0; v < vectors; ++v) store(values + v * lanes, sums[v]);
    }
}
