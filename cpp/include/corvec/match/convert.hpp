// The closed forms that link the measures for a bivariate normal pair with the correlation rho:
// Spearman's is (6 / pi) asin(rho / 2), and Kendall's (2 / pi) asin(rho) (Kruskal 1958). Both hold
// for any continuous margins.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>

#include "corvec/core/error.hpp"
#include "corvec/core/symmetric.hpp"
#include "corvec/core/types.hpp"

namespace corvec {
namespace detail {

inline double normal_to_latent(double r, Method method) {
    if (std::abs(r) >= 1) return std::copysign(1.0, r);
    if (method == Method::spearman) return 2 * std::sin(std::numbers::pi / 6 * r);
    return method == Method::kendall ? std::sin(std::numbers::pi / 2 * r) : r;
}

inline double normal_from_latent(double rho, Method method) {
    if (std::abs(rho) >= 1) return std::copysign(1.0, rho);
    if (method == Method::spearman) return 6 / std::numbers::pi * std::asin(rho / 2);
    return method == Method::kendall ? 2 / std::numbers::pi * std::asin(rho) : rho;
}

inline void require_correlation(double r, std::string_view name) {
    require(std::abs(r) <= 1 + rounding_tolerance, name, " must lie in [-1, 1], not ", r);
}

}  // namespace detail

/// A correlation of normal margins, from the `source` measure to the `target` one.
inline double convert(double r, Method source, Method target) {
    detail::require_correlation(r, "r");
    if (source == target) return std::clamp(r, -1.0, 1.0);
    return detail::normal_from_latent(detail::normal_to_latent(r, source), target);
}

inline Matrix convert(const ConstMatrixRef& r, Method source, Method target) {
    return detail::matrix_of(r.rows(), r.cols(),
                             [&](Index i, Index j) { return convert(r(i, j), source, target); });
}

}  // namespace corvec
