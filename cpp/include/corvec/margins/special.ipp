// The bodies of special.hpp.
#pragma once

#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/digamma.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <boost/math/tools/toms748_solve.hpp>
#include <cstdint>

#include "corvec/core/config.hpp"
#include "corvec/margins/boost_policy.hpp"
#include "corvec/margins/special.hpp"

namespace corvec::detail {

CORVEC_INLINE double log_gamma(double a) { return boost::math::lgamma(a, BoostPolicy()); }
CORVEC_INLINE double digamma(double a) { return boost::math::digamma(a, BoostPolicy()); }

CORVEC_INLINE double incomplete_gamma(double a, double x, bool complement) {
    return complement ? boost::math::gamma_q(a, x, BoostPolicy())
                      : boost::math::gamma_p(a, x, BoostPolicy());
}

CORVEC_INLINE double incomplete_beta(double a, double b, double p, double q, bool complement) {
    if (p > q) return incomplete_beta(b, a, q, p, !complement);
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
