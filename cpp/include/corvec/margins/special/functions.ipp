// The bodies of special.hpp.
#pragma once

#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/digamma.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <boost/math/tools/toms748_solve.hpp>
#include <cmath>
#include <cstdint>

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

CORVEC_INLINE double root_within(FunctionRef<double(double)> f, Interval bracket, Interval values,
                                 FunctionRef<bool(double, double)> close, int most_steps) {
    std::uintmax_t steps = most_steps;
    const auto [a, b] = boost::math::tools::toms748_solve(
        f, bracket.lower, bracket.upper, values.lower, values.upper, close, steps, BoostPolicy());
    return (a + b) / 2;
}

}  // namespace corvec::detail
