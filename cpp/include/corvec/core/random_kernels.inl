// Philox and Box-Muller; see random.hpp.

/// 128 bits as two 64-bit halves.
struct Block {
    Bits low;
    Bits high;
};

/// Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011). Each 32-bit word rides in the low half of
/// a 64-bit lane; mul_low ignores what gathers in the high half.
CORVEC_HOST_DEVICE inline Block philox(Block counter, std::uint64_t key) {
    Bits w0 = counter.low;
    Bits w1 = counter.low >> 32U;
    Bits w2 = counter.high;
    Bits w3 = counter.high >> 32U;
    std::uint64_t k0 = key;
    std::uint64_t k1 = key >> 32U;
    CORVEC_UNROLL
    for (int round = 0; round < 10; ++round) {
        const Bits p0 = mul_low(w0, splat_bits(0xD2511F53U));
        const Bits p1 = mul_low(w2, splat_bits(0xCD9E8D57U));
        w0 = (p1 >> 32U) ^ w1 ^ k0;
        w1 = p1;
        w2 = (p0 >> 32U) ^ w3 ^ k1;
        w3 = p0;
        k0 += 0x9E3779B9U;
        k1 += 0xBB67AE85U;
    }
    return {(w0 & 0xFFFFFFFFU) | (w1 << 32U), (w2 & 0xFFFFFFFFU) | (w3 << 32U)};
}

struct NormalPair {
    Real first;
    Real second;
};

/// The top 52 bits as a uniform in (0, 1), centred in its cell.
CORVEC_HOST_DEVICE inline Real open_uniform(Bits bits) {
    return as_real((bits >> 12U) | as_bits(splat(1))) - (1 - 0x1p-53);
}

/// Two independent normals, at most 8.58 in size, from one counter. The angle is drawn within a
/// quarter turn; two spare bits swap and negate the pair, which covers the other three quarters.
CORVEC_HOST_DEVICE inline NormalPair normal_pair(Seed seed, Substream substream, Bits counter) {
    const std::uint64_t tag = static_cast<std::uint64_t>(substream) << stream_position_bits;
    const Block bits = philox({counter | tag, splat_bits(seed.high)}, seed.low);
    const Real length = square_root(-2.0 * logarithm(open_uniform(bits.low)));
    const Real radius = as_real(as_bits(length) ^ (bits.high << 63U));
    const Real angle = (open_uniform(bits.high) - 0.5) * (std::numbers::pi / 2);
    const Real along = radius * small_cosine(angle);
    const Real across = radius * small_sine(angle);
    const auto swapped = (bits.high & 2U) != 0;
    return {swapped ? across : along, swapped ? along : across};
}

inline void fill_normal_groups(Seed seed, Substream substream, std::uint64_t first_group,
                               std::int64_t groups, double* out) {
    constexpr int half = normal_group / 2;
    for (std::int64_t group = 0; group < groups; ++group, out += normal_group) {
        for (int lane = 0; lane < half; lane += lanes) {
            const Bits counter = lane_numbers() + ((first_group + group) * half + lane);
            const NormalPair pair = normal_pair(seed, substream, counter);
            store(out + lane, pair.first);
            store(out + half + lane, pair.second);
        }
    }
}
