// The product of two panels of spearman_integer.hpp, on one SIMD path.

inline void multiply_ranks(const RankPairs* x, const RankPairs* y, Index n,
                           RankProducts& products) {
    // Two vectors of x meet `lanes` columns of y at a time, which takes half the registers.
    constexpr int per_vector = sizeof(Sums) / sizeof(std::int32_t);
    const Index depth = ceil_div(n, 2);
    const Index safe_depth = std::numeric_limits<std::int32_t>::max() / (2 * square(n));
    for (Index first = 0; first < depth; first += safe_depth) {
        const Index last = std::min(first + safe_depth, depth);
        for (int left = 0; left < RankPairs::width; left += lanes) {
            for (int top = 0; top < RankPairs::width; top += 2 * per_vector) {
                Sums sums[lanes][2]{};
                for (Index k = first; k < last; ++k) {
                    Sums upper;
                    Sums lower;
                    std::memcpy(&upper, &x[k].ranks[2 * top], sizeof upper);
                    std::memcpy(&lower, &x[k].ranks[2 * (top + per_vector)], sizeof lower);
                    CORVEC_UNROLL
                    for (int j = 0; j < lanes; ++j) {
                        std::int32_t pair = 0;
                        std::memcpy(&pair, &y[k].ranks[2 * left] + 2 * j, sizeof pair);
                        sums[j][0] = add_products(sums[j][0], upper, Sums{} + pair);
                        sums[j][1] = add_products(sums[j][1], lower, Sums{} + pair);
                    }
                }
                std::array<std::array<std::int32_t, 2 * per_vector>, lanes> block;
                CORVEC_UNROLL
                for (int j = 0; j < lanes; ++j) {
                    const Sums upper = sums[j][0];
                    const Sums lower = sums[j][1];
                    std::memcpy(&block[j][0], &upper, sizeof upper);
                    std::memcpy(&block[j][per_vector], &lower, sizeof lower);
                }
                for (int j = 0; j < lanes; ++j) {
                    double* to = &products[left + j][top];
                    if (first == 0) std::fill_n(to, 2 * per_vector, 0.0);
                    for (int i = 0; i < 2 * per_vector; ++i) to[i] += block[j][i];
                }
            }
        }
    }
}
