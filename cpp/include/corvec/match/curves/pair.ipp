// The bodies of pair.hpp.
#pragma once

#include <algorithm>
#include <cmath>

#include "corvec/core/config.hpp"
#include "corvec/match/convert.hpp"
#include "corvec/match/curves/half_curve.hpp"
#include "corvec/match/curves/pair.hpp"
#include "corvec/match/curves/shared_pairs.hpp"

namespace corvec::detail {

/// A pair as SharedPairs takes it.
struct SharedCall {
    const Pair& whole;

    explicit SharedCall(const Pair& pair) : whole(pair) {}
    double operator()(double sign) const {
        return Pair{whole.a, whole.b, whole.method}.achieved(sign);
    }
    SharedPair pair() const { return {*whole.shared_a, *whole.shared_b, *this}; }
};

CORVEC_INLINE double Pair::achieved(double latent) const {
    if (has_closed_form()) return normal_from_latent(latent, method);
    if (shared != nullptr) return shared->achieved(SharedCall(*this).pair(), latent);
    if (latent == 0 || has_constant()) return 0;
    return std::copysign(std::min(HalfCurve(a, b, method, latent < 0).at(std::abs(latent)), 1.0),
                         latent);
}

CORVEC_INLINE Matched Pair::match(double target) const {
    if (has_closed_form()) return {normal_to_latent(target, method)};
    if (shared != nullptr) return shared->match(SharedCall(*this).pair(), target);
    if (target == 0 || has_constant()) return {0, target != 0};
    Matched result = HalfCurve(a, b, method, target < 0).solve(std::min(std::abs(target), 1.0));
    result.latent = std::copysign(std::min(result.latent, 1.0), target);
    return result;
}

CORVEC_INLINE double Pair::relaxed(double latent) const {
    if (has_closed_form() || has_constant() || is_continuous()) return latent;
    if (shared != nullptr) return shared->relaxed(SharedCall(*this).pair(), latent);
    HalfCurve curve(a, b, method, latent < 0);
    const double target = curve.bound() - 5e-5;
    return target <= 0 ? 0 : latent * curve.solve(target, true).latent;
}

CORVEC_INLINE bool Pair::has_closed_form() const {
    // Kendall's arcsine law holds for every elliptical copula.
    return (is_plain() || method == Method::kendall) && a.has_closed_form && b.has_closed_form;
}

CORVEC_INLINE bool Pair::has_constant() const {
    return is_plain() ? a.is_constant || b.is_constant
                      : SharedPairs::has_constant(SharedCall(*this).pair());
}

CORVEC_INLINE bool Pair::is_continuous() const {
    return is_plain() ? a.is_continuous && b.is_continuous
                      : SharedPairs::is_continuous(SharedCall(*this).pair());
}

}  // namespace corvec::detail
