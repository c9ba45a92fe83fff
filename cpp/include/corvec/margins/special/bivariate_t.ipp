// The bodies of bivariate_t.hpp.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "corvec/core/config.hpp"
#include "corvec/margins/special/bivariate_t.hpp"

namespace corvec::detail {

CORVEC_INLINE BivariateT::BivariateT(double df, double rho) : df_(df), negative_(rho < 0) {
    constexpr std::array<double, 4> points{0.1834346424956498, 0.5255324099163290,
                                           0.7966664774136267, 0.9602898564975363};
    constexpr std::array<double, 4> weights{0.3626837833783620, 0.3137066458778873,
                                            0.2223810344533745, 0.1012285362903763};
    // The integrand rises from 0 at an angle of about |x - y|, so panels shrink towards 0.
    constexpr std::array<double, 4> edges{0, 0.02, 0.2, 1};
    const double whole = std::acos(std::min(std::abs(rho), 1.0));
    for (std::size_t panel = 1; panel < edges.size() && whole > 0; ++panel) {
        const double half = whole * (edges[panel] - edges[panel - 1]) / 2;
        for (std::size_t k = 0; k < points.size(); ++k) {
            for (const double side : {-1, 1}) {
                const double angle = whole * edges[panel] - half * (1 + side * points[k]);
                nodes_.push_back({half * weights[k] / (2 * std::numbers::pi),
                                  1 / square(std::sin(angle)), 2 / (1 + std::cos(angle))});
            }
        }
    }
}

CORVEC_INLINE double BivariateT::cdf(double x, double y, double below_x, double below_y) const {
    if (negative_) y = -y;
    double shortfall = 0;
    for (const Node& node : nodes_) {
        const double q = node.per_gap * square(x - y) + node.per_product * x * y;
        const double exponent = df_ == infinity ? q : df_ * std::log1p(q / df_);
        if (exponent < 100) shortfall += node.weight * std::exp(-exponent / 2);
    }
    return negative_ ? std::max(below_x + below_y - 1, 0.0) + shortfall
                     : std::min(below_x, below_y) - shortfall;
}

}  // namespace corvec::detail
