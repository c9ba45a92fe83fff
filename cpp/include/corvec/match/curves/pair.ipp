// The bodies of pair.hpp.
#pragma once

#include <algorithm>
#include <cmath>

#include "corvec/core/config.hpp"
#include "corvec/match/convert.hpp"
#include "corvec/match/curves/pair.hpp"
#include "corvec/match/curves/pair_curve.hpp"
#include "corvec/match/curves/tabulated_curve.hpp"

namespace corvec::detail {

inline bool has_closed_form(const Pair& pair) {
    return pair.a.has_closed_form && pair.b.has_closed_form;
}

inline bool is_tabulated(const Pair& pair) {
    return pair.generic_curve != nullptr && pair.a.is_generic && pair.b.is_generic;
}

/// The series' c_0, which is exactly 0 with one node.
inline double achieved_at_zero(const Pair& pair) {
    return pair.a.rule().is_gaussian() ? 0 : pair.a.series(0).term(pair.b.series(0), 0);
}

CORVEC_INLINE Achieved Pair::at(double latent) const {
    if (has_closed_form(*this)) return {normal_from_latent(latent, a.rule().method), 0};
    if (is_tabulated(*this)) return {generic_curve->at(latent), 0};
    if (has_constant()) return {0, 0};
    const double at_zero = achieved_at_zero(*this);
    if (latent == 0) return {at_zero, at_zero};
    const double size = std::min(PairCurve(a, b, latent < 0, at_zero).at(std::abs(latent)), 1.0);
    return {latent < 0 ? -size : size, at_zero};
}

CORVEC_INLINE Matched Pair::match(double target) const {
    if (has_closed_form(*this)) return {normal_to_latent(target, a.rule().method)};
    if (is_tabulated(*this)) return {generic_curve->inverse_at(target)};
    if (has_constant()) return {0, target != 0};
    // A mixture's c_0 has an error, within which a symmetric margin's 0 should stay 0.
    const double zero_error = a.rule().is_gaussian() ? 0 : CurveAccuracy::of(a, b).aim / 100;
    const double at_zero = achieved_at_zero(*this);
    if (std::abs(target - at_zero) <= zero_error) return {0};
    const double sign = target < at_zero ? -1 : 1;
    const Matched size = PairCurve(a, b, sign < 0, at_zero).solve(std::min(sign * target, 1.0));
    return {sign * std::min(size.latent, 1.0), size.out_of_bounds};
}

CORVEC_INLINE double Pair::relaxed(double latent) const {
    constexpr double allowed_loss = tied_accuracy / 2;
    if (has_closed_form(*this) || has_constant() || is_continuous()) return latent;
    const double at_zero = achieved_at_zero(*this);
    PairCurve curve(a, b, latent < 0, at_zero);
    const double target = curve.at(1) - allowed_loss;
    return target <= latent * at_zero ? 0 : latent * curve.solve(target, true).latent;
}

CORVEC_INLINE bool Pair::has_constant() const { return a.is_constant || b.is_constant; }
CORVEC_INLINE bool Pair::is_continuous() const { return a.is_continuous && b.is_continuous; }

}  // namespace corvec::detail
