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

CORVEC_HOST_DEVICE inline Block random_block(Seed seed, Substream substream, Bits counter) {
    const std::uint64_t tag = static_cast<std::uint64_t>(substream) << stream_position_bits;
    return philox({counter | tag, splat_bits(seed.high)}, seed.low);
}

/// At most 8.58.
CORVEC_HOST_DEVICE inline Real normal_length(Bits bits) {
    return square_root(-2.0 * logarithm(open_uniform(bits)));
}

/// The angle is drawn within a quarter turn; two spare bits swap and negate the pair, which covers
/// the other three quarters.
CORVEC_HOST_DEVICE inline NormalPair at_random_angle(Real length, Bits bits) {
    const Real radius = as_real(as_bits(length) ^ (bits << 63U));
    const Real angle = (open_uniform(bits) - 0.5) * (std::numbers::pi / 2);
    const Real along = radius * small_cosine(angle);
    const Real across = radius * small_sine(angle);
    const auto swapped = (bits & 2U) != 0;
    return {swapped ? across : along, swapped ? along : across};
}

/// Two independent normals from one counter.
CORVEC_HOST_DEVICE inline NormalPair normal_pair(Seed seed, Substream substream, Bits counter) {
    const Block bits = random_block(seed, substream, counter);
    return at_random_angle(normal_length(bits.low), bits.high);
}

/// The steps of `normal_pair`, each in a loop of its own: together they are one chain too long for
/// the processor to overlap with the next.
inline void fill_normal_groups(Seed seed, Substream substream, std::uint64_t first_group,
                               std::int64_t groups, double* out) {
    constexpr std::int64_t half = normal_group / 2;
    constexpr std::int64_t batch = 32;
    for (std::int64_t done = 0; done < groups; done += batch, out += batch * normal_group) {
        const std::int64_t vectors = std::min(batch, groups - done) * half / lanes;
        Block bits[batch * half / lanes];
        Real lengths[batch * half / lanes];
        for (std::int64_t v = 0; v < vectors; ++v) {
            const Bits counter = lane_numbers() + ((first_group + done) * half + v * lanes);
            bits[v] = random_block(seed, substream, counter);
        }
        for (std::int64_t v = 0; v < vectors; ++v) lengths[v] = normal_length(bits[v].low);
        for (std::int64_t v = 0; v < vectors; ++v) {
            const NormalPair pair = at_random_angle(lengths[v], bits[v].high);
            double* to = out + v * lanes / half * normal_group + v * lanes % half;
            store(to, pair.first);
            store(to + half, pair.second);
        }
    }
}
