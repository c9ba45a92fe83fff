// The bodies of functions.hpp.
#pragma once

#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/digamma.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <boost/math/special_functions/legendre.hpp>
#include <cmath>
#include <cstdint>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/margins/special/boost_policy.hpp"
#include "corvec/margins/special/functions.hpp"

namespace corvec::detail {

CORVEC_INLINE double log_gamma(double a) { return boost::math::lgamma(a, BoostPolicy()); }
CORVEC_INLINE double digamma(double a) { return boost::math::digamma(a, BoostPolicy()); }

CORVEC_INLINE double incomplete_gamma(double a, double x, bool complement) {
    return complement ? boost::math::gamma_q(a, x, BoostPolicy())
                      : boost::math::gamma_p(a, x, BoostPolicy());
}

/// The probability of at least `least` successes in n trials, term by term.
inline double binomial_tail(int n, int least, double p) {
    std::uint64_t ways = 1;
    double sum = 0;
    for (int k = n; k >= least; --k) {
        sum += static_cast<double>(ways) * std::pow(p, k) * std::pow(1 - p, n - k);
        ways = ways * k / (n - k + 1);
    }
    return sum;
}

CORVEC_INLINE double incomplete_beta(double a, double b, double p, double q, bool complement) {
    if (p > q) return incomplete_beta(b, a, q, p, !complement);
    // Where the value is a round number, an error of one digit would move a count's quantile by 1.
    if (p == q && a == b) return 0.5;
    if (a == std::floor(a) && b == std::floor(b) && has_exact_terms(a + b - 1, p)) {
        const double tail = binomial_tail(static_cast<int>(a + b - 1), static_cast<int>(a), p);
        return complement ? 1 - tail : tail;
    }
    return complement ? boost::math::ibetac(a, b, p, BoostPolicy())
                      : boost::math::ibeta(a, b, p, BoostPolicy());
}

CORVEC_INLINE std::vector<GaussNode> gauss_legendre(int points) {
    std::vector<GaussNode> nodes;
    for (const double x : boost::math::legendre_p_zeros<double>(points, BoostPolicy())) {
        const double slope = boost::math::legendre_p_prime(points, x, BoostPolicy());
        const double weight = 1 / ((1 - x * x) * slope * slope);
        nodes.push_back({(1 + x) / 2, weight});
        if (x > 0) nodes.insert(nodes.begin(), {(1 - x) / 2, weight});
    }
    return nodes;
}

}  // namespace corvec::detail
