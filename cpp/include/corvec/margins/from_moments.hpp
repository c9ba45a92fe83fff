// A family's member from its moments, such as a mean and a standard deviation.
#pragma once

#include <optional>
#include <string_view>

#include "corvec/core/config.hpp"
#include "corvec/margins/stated.hpp"

namespace corvec {

/// `StatedMargin::worst` counts these from 0, in this order.
struct StatedMoments {
    std::optional<double> mean{};
    std::optional<double> sd{};
    std::optional<double> skew{};
    std::optional<double> excess_kurtosis{};
};

/// A family needs its first moments, one for each free parameter, and throws with the attainable
/// range if no member has them. Given more, it takes least squares. The misses of the mean and the
/// sd are in sds; that of the skew is in sqrt(6 + skew^2), and the kurtosis' in sqrt(24 + its^2).
///
///     corvec::Margin delay = corvec::from_moments("Gamma", {.mean = 5, .sd = 2}).margin;
CORVEC_INLINE StatedMargin from_moments(std::string_view family, const StatedMoments& moments,
                                        const Held& held = {});

}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/margins/stated/from_moments.ipp"
#endif
