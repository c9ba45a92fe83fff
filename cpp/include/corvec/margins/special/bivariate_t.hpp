// The distribution function of two t, or two normal, variables.
#pragma once

#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/core/types.hpp"

namespace corvec::detail {

/// By Plackett's identity, the derivative in the angle arccos(rho) is -k(Q) / (2 pi), where Q is
/// the quadratic form and k(Q) = (1 + Q / df)^(-df / 2). That is integrated from rho = 1 or -1.
class BivariateT {
public:
    /// An infinite df gives the normal.
    CORVEC_INLINE BivariateT(double df, double rho);

    /// P(X <= x, Y <= y), given the marginal probabilities of finite x and y.
    CORVEC_INLINE double cdf(double x, double y, double below_x, double below_y) const;

private:
    struct Node {
        double weight, per_gap, per_product;  // Q = per_gap (x - y)^2 + per_product x y
    };

    double df_;
    bool negative_;
    std::vector<Node> nodes_;
};

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/margins/special/bivariate_t.ipp"
#endif
