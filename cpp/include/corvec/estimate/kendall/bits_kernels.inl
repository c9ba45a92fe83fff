// Packing and scoring the planes of bits.hpp, on one SIMD path.

inline Bits load_words(const std::uint64_t* from) {
    Bits words;
    std::memcpy(&words, from, sizeof words);
    return words;
}

/// Packs a slab of one panel, from its levels stored a row at a time.
template <bool Tied>
void pack_signs(const double* levels, const SignSlab& slab, PanelSigns signs) {
    for (int c = 0; c < sign_panel_width; c += lanes) {
        Index at = c;
        for (Index k = slab.first; k < slab.last; ++k) {
            const Real later = load(levels + k * sign_panel_width + c);
            for (Index first = 0; first < k; first += 64, at += sign_panel_width) {
                Bits rising{};
                Bits ordered{};
                Bits bit = splat_bits(1);
                for (Index l = first; l < std::min(first + 64, k); ++l, bit += bit) {
                    const Real earlier = load(levels + l * sign_panel_width + c);
                    rising = later > earlier ? rising | bit : rising;
                    if constexpr (Tied) {  // level 0 is a missing value
                        ordered = (later - earlier) * earlier != 0 ? ordered | bit : ordered;
                    }
                }
                std::memcpy(signs.rising + at, &rising, sizeof rising);
                if constexpr (Tied) {
                    ordered = later != 0 ? ordered : Bits{};
                    std::memcpy(signs.ordered + at, &ordered, sizeof ordered);
                }
            }
        }
    }
}

/// The scores of two panels within a slab: pairs ordered in both, less twice the discordant ones.
template <bool Tied>
void score_panels(PanelSigns x, PanelSigns y, const SignSlab& slab, PanelScores& scores) {
    // All of x meets `lanes` columns of y at a time, which makes eight vectors on every path.
    constexpr int vectors = sign_panel_width / lanes;
    for (int left = 0; left < sign_panel_width; left += lanes) {
        Bits totals[lanes][vectors]{};
        for (Index first = 0; first < slab.words; first += counts_per_tally) {
            const Index end = std::min(first + counts_per_tally, slab.words) * sign_panel_width;
            Bits discordant[lanes][vectors]{};
            Bits ordered[lanes][vectors]{};
            for (Index at = first * sign_panel_width; at < end; at += sign_panel_width) {
                CORVEC_UNROLL
                for (int j = 0; j < lanes; ++j) {
                    CORVEC_UNROLL
                    for (int v = 0; v < vectors; ++v) {
                        Bits differ =
                            load_words(x.rising + at + v * lanes) ^ y.rising[at + left + j];
                        if constexpr (Tied) {
                            const Bits both =
                                load_words(x.ordered + at + v * lanes) & y.ordered[at + left + j];
                            ordered[j][v] = add_bit_counts(ordered[j][v], both);
                            differ &= both;
                        }
                        discordant[j][v] = add_bit_counts(discordant[j][v], differ);
                    }
                }
            }
            CORVEC_UNROLL
            for (int j = 0; j < lanes; ++j) {
                CORVEC_UNROLL
                for (int v = 0; v < vectors; ++v) {
                    totals[j][v] += tally_total(ordered[j][v]) - 2 * tally_total(discordant[j][v]);
                }
            }
        }
        for (int j = 0; j < lanes; ++j) {
            for (Bits& total : totals[j]) total += splat_bits(Tied ? 0 : slab.pairs());
            std::memcpy(scores[left + j].data(), totals[j], sizeof totals[j]);
        }
    }
}
