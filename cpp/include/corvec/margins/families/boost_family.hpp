// A Boost.Math distribution's tails and quantiles, mended where its own fail.
#pragma once

#include <boost/math/distributions/beta.hpp>
#include <boost/math/distributions/cauchy.hpp>
#include <boost/math/distributions/exponential.hpp>
#include <boost/math/distributions/extreme_value.hpp>
#include <boost/math/distributions/fisher_f.hpp>
#include <boost/math/distributions/gamma.hpp>
#include <boost/math/distributions/laplace.hpp>
#include <boost/math/distributions/logistic.hpp>
#include <boost/math/distributions/lognormal.hpp>
#include <boost/math/distributions/normal.hpp>
#include <boost/math/distributions/pareto.hpp>
#include <boost/math/distributions/students_t.hpp>
#include <boost/math/distributions/triangular.hpp>
#include <boost/math/distributions/uniform.hpp>
#include <boost/math/distributions/weibull.hpp>
#include <cmath>
#include <utility>

#include "corvec/margins/families/continuous_family.hpp"
#include "corvec/margins/special/boost_policy.hpp"
#include "corvec/margins/special/far_tail.hpp"

namespace corvec::detail {

template <class Law>
double quantile_of(const Law& law, Probability p) {
    return p.from_top ? boost::math::quantile(boost::math::complement(law, p.value))
                      : boost::math::quantile(law, p.value);
}

/// Boost's form cancels when the mode is at or near the end that p is measured from.
inline double quantile_of(const boost::math::triangular_distribution<double, BoostPolicy>& law,
                          Probability p) {
    const double width = law.upper() - law.lower();
    const double to_mode = p.from_top ? law.upper() - law.mode() : law.mode() - law.lower();
    const double rest = width - to_mode;
    const double distance =
        p.value * width <= to_mode
            ? width * std::sqrt(p.value * to_mode / width)
            : (to_mode + p.value * rest) / (1 + std::sqrt((1 - p.value) * rest / width));
    return p.from_top ? law.upper() - distance : law.lower() + distance;
}

using BoostStudent = boost::math::students_t_distribution<double, BoostPolicy>;

/// Far out, Boost's search stalls or overflows, at times with the wrong sign.
inline double quantile_of(const BoostStudent& law, Probability p) {
    // The search is sound above this probability, and below this quantile, which only a df under 1
    // reaches sooner.
    constexpr double far_probability = 1e-30;
    constexpr double far_quantile = 1e30;
    const bool is_heavy = law.degrees_of_freedom() < 1;
    if (p.value > 0 && p.value < 0.5 && (is_heavy || p.value < far_probability)) {
        const StudentLogs logs(law.degrees_of_freedom());
        const double start = is_heavy ? std::log(far_quantile) : logs.rough_log_t(score_of(p));
        if (is_heavy ? std::log(p.value) < logs.log_tail(start) : start > std::log(far_tail_start))
            return (p.from_top ? 1 : -1) * std::exp(logs.log_t_of(std::log(p.value), start));
    }
    return quantile_of<BoostStudent>(law, p);
}

template <class Law>
double tail_of(const Law& law, double x, bool from_top) {
    return from_top ? boost::math::cdf(boost::math::complement(law, x)) : boost::math::cdf(law, x);
}

/// Boost squares x.
inline double tail_of(const BoostStudent& law, double x, bool from_top) {
    constexpr double largest_squared = 1e150;  // whose square is a double
    if (!(std::abs(x) > largest_squared)) return tail_of<BoostStudent>(law, x, from_top);
    const double beyond =
        std::exp(StudentLogs(law.degrees_of_freedom()).log_tail(std::log(std::abs(x))));
    return (x > 0) == from_top ? beyond : 1 - beyond;
}

/// The margin that has these formulas, and the tails and quantiles of Boost's `Law`.
template <template <class, class> class Law, class... Parameters>
Margin boost_margin(ContinuousFormulas&& formulas, Parameters... parameters) {
    const Law<double, BoostPolicy> law(parameters...);
    formulas.tail = [law](double x, bool from_top) { return tail_of(law, x, from_top); };
    formulas.quantile = [law](const Distribution&, Probability p) { return quantile_of(law, p); };
    return make_margin<ContinuousFamily>(std::move(formulas));
}

}  // namespace corvec::detail
