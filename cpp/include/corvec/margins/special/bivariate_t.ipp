// The bodies of bivariate_t.hpp.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "corvec/core/config.hpp"
#include "corvec/margins/special/bivariate_t.hpp"
#include "corvec/margins/special/functions.hpp"

namespace corvec::detail {

CORVEC_INLINE BivariateT::BivariateT(double df, double rho) : df_(df), negative_(rho < 0) {
    static const std::vector<GaussNode> rule = gauss_legendre(8);
    // The integrand rises from 0 at an angle of about |x - y|, so panels shrink towards 0.
    constexpr std::array<double, 4> edges{0, 0.02, 0.2, 1};
    const double whole = std::acos(std::min(std::abs(rho), 1.0));
    for (std::size_t panel = 1; panel < edges.size() && whole > 0; ++panel) {
        const double width = whole * (edges[panel] - edges[panel - 1]);
        for (const auto [place, weight] : rule) {
            const double angle = whole * edges[panel - 1] + width * place;
            nodes_.push_back({width * weight / (2 * std::numbers::pi), 1 / square(std::sin(angle)),
                              2 / (1 + std::cos(angle))});
        }
    }
}

CORVEC_INLINE double BivariateT::cdf(double x, double y, double below_x, double below_y) const {
    if (negative_) y = -y;
    constexpr double negligible = 100;  // a term below e^-50 is not worth its exponential
    double shortfall = 0;
    for (const Node& node : nodes_) {
        const double q = node.per_gap * square(x - y) + node.per_product * x * y;
        const double exponent = df_ == infinity ? q : df_ * std::log1p(q / df_);
        if (exponent < negligible) shortfall += node.weight * std::exp(-exponent / 2);
    }
    return negative_ ? std::max(below_x + below_y - 1, 0.0) + shortfall
                     : std::min(below_x, below_y) - shortfall;
}

}  // namespace corvec::detail
