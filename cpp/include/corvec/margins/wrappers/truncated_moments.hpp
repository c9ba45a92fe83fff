// The moments of a truncated margin.
//
// Much of a moment that barely exists lies past any double, so an open tail is continued as the
// power law that it has where a quadrature stops. If P(X beyond x) falls as x^-a, and f is the
// density at the distance r from the mean, then moment k has f r^(k + 1) / (a - k) beyond r.
#pragma once

#include <cmath>
#include <numbers>

#include "corvec/margins/distribution.hpp"

namespace corvec::detail {

/// Moments by a quadrature that stops at `last` in an open tail, and puts `mass_at_last` there.
struct PartialMoments {
    Moments moments;
    double last;
    double mass_at_last;
};

/// The moments of `part`, which is `base` truncated.
inline Moments truncated_moments(const Distribution& base, const Distribution& part,
                                 FunctionRef<PartialMoments(bool upwards)> measure) {
    const Interval kept = part.support();
    const bool upwards = std::isinf(kept.upper);
    if (upwards && std::isinf(kept.lower)) return base.moments();
    const PartialMoments found = measure(upwards);
    if (!upwards && !std::isinf(kept.lower)) return found.moments;

    // P(X beyond x) falls as x^-power. It is NaN where the density does not tell.
    const double reach = found.last - found.moments.mean;
    double log_density = not_a_number;
    double power = not_a_number;
    if (std::isfinite(reach) && part.has_density_formula({found.last, found.last})) {
        log_density = part.log_density(found.last);
        power = (part.log_density(found.last - reach / 2) - log_density) / std::numbers::ln2 - 1;
        if (!std::isfinite(power)) power = not_a_number;
    }
    // A moment that the base lacks may be lacking for its other tail, if this one is clearly light.
    constexpr double clearly = 0.5;
    const auto exists = [&](int order, double of_base) {
        return std::isfinite(of_base) || power > order + clearly;
    };
    const auto missed = [&](int order) {
        if (!(power > order && power < order + clearly)) return 0.0;
        const double log_reach = std::log(std::abs(reach));
        return std::exp(log_density + (order + 1) * log_reach) / (power - order) -
               std::exp(std::log(found.mass_at_last) + order * log_reach);
    };
    const double direction = upwards ? 1 : -1;
    if (!exists(1, base.mean())) return {direction * infinity, infinity};
    return {found.moments.mean + direction * missed(1),
            exists(2, base.variance()) ? found.moments.variance + missed(2) : infinity};
}

}  // namespace corvec::detail
