// Random numbers one at a time, for methods that take an unknown count of them.
#pragma once

#include <cmath>
#include <cstdint>

#include "corvec/core/random.hpp"

namespace corvec::detail {

/// What a derived seed is for.
enum class Purpose : std::uint8_t {
    block,
    row_scale,
    exposure,
    group,
    component,
    condition,
    lattice
};

/// A seed for one item of one purpose: 128 bits from the last substream, which nothing draws from.
inline Seed derived_seed(Seed seed, Purpose purpose, std::uint64_t item = 0) {
    constexpr std::uint64_t last_substream = std::uint64_t{7} << stream_position_bits;
    const std::uint64_t tag = static_cast<std::uint64_t>(purpose) << 56U;
    const portable::Block bits =
        portable::philox({last_substream | (tag ^ item), seed.high}, seed.low);
    return {bits.low, bits.high};
}

/// A gamma variate of scale 1 from `source`, by Marsaglia and Tsang's rejection method.
template <class Source>
double draw_gamma(double shape, Source& source) {
    if (shape < 1) {
        const double factor = std::pow(source.uniform(), 1 / shape);
        return factor * draw_gamma(shape + 1, source);
    }
    const double mode = shape - 1.0 / 3;
    while (true) {
        const double z = source.normal();
        const double step = z / (3 * std::sqrt(mode));
        if (step <= -1) continue;
        // 1 - v + log(v) for v = (1 + step)^3, in a form that keeps its digits at large shapes.
        const double deviance = 3 * (std::log1p(step) - step) - step * step * (3 + step);
        if (std::log(source.uniform()) < z * z / 2 + mode * deviance)
            return mode * std::pow(1 + step, 3);
    }
}

/// A seed's uniforms in order, from any position on.
class Stream {
public:
    explicit Stream(Seed seed, std::uint64_t position = 0) : seed_(seed), position_(position) {}

    /// Strictly between 0 and 1.
    double uniform() {
        return portable::open_uniform(portable::philox({position_++, seed_.high}, seed_.low).low);
    }

    double normal() { return portable::normal_pair(seed_, Substream::columns, position_++).first; }

private:
    Seed seed_;
    std::uint64_t position_;
};

}  // namespace corvec::detail
