// The log densities of Boost's families, which its own would lose to underflow in the tails.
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
#include <numbers>

#include "corvec/margins/special/boost_policy.hpp"
#include "corvec/margins/special/gamma_differences.hpp"

namespace corvec::detail {

/// a log x, which is 0 if a is.
inline double times_log(double a, double x) { return a == 0 ? 0 : a * std::log(x); }

/// With Stirling's terms taken out of the two shapes, since they would cancel. y is 1 - x.
inline double beta_log_density(double a, double b, double x, double y) {
    const double sum = a + b;
    return times_log(a - 1, x * sum / a) + times_log(b - 1, y * sum / b) +
           (3 * std::log(sum) - std::log(a) - std::log(b) - log_two_pi) / 2 + stirling_error(sum) -
           stirling_error(a) - stirling_error(b);
}

inline double log_density_of(const boost::math::normal_distribution<double, BoostPolicy>& law,
                             double x) {
    return normal_log_density((x - law.mean()) / law.standard_deviation()) -
           std::log(law.standard_deviation());
}

inline double log_density_of(const boost::math::lognormal_distribution<double, BoostPolicy>& law,
                             double x) {
    if (x == 0) return -infinity;
    return normal_log_density((std::log(x) - law.location()) / law.scale()) - std::log(x) -
           std::log(law.scale());
}

inline double log_density_of(const boost::math::gamma_distribution<double, BoostPolicy>& law,
                             double x) {
    const double a = law.shape();
    const double ratio = x / law.scale() / a;
    return times_log(a - 1, ratio) - a * (ratio - 1) - (log_two_pi + std::log(a)) / 2 -
           stirling_error(a) - std::log(law.scale());
}

inline double log_density_of(const boost::math::exponential_distribution<double, BoostPolicy>& law,
                             double x) {
    return std::log(law.lambda()) - law.lambda() * x;
}

inline double log_density_of(const boost::math::beta_distribution<double, BoostPolicy>& law,
                             double x) {
    return beta_log_density(law.alpha(), law.beta(), x, 1 - x);
}

inline double log_density_of(const boost::math::uniform_distribution<double, BoostPolicy>& law,
                             double x) {
    return std::log(pdf(law, x));
}

inline double log_density_of(const boost::math::triangular_distribution<double, BoostPolicy>& law,
                             double x) {
    const double side = x < law.mode() ? law.lower() : law.upper();
    return std::log(2 / (law.upper() - law.lower()) *
                    (x == law.mode() ? 1 : (x - side) / (law.mode() - side)));
}

inline double log_density_of(const boost::math::students_t_distribution<double, BoostPolicy>& law,
                             double x) {
    const double df = law.degrees_of_freedom();
    const double ratio = std::abs(x) / std::sqrt(df);
    return log_gamma_excess(df / 2, 0.5) - log_two_pi / 2 -
           (df + 1) * (ratio > 1e100 ? std::log(ratio) : std::log1p(ratio * ratio) / 2);
}

inline double log_density_of(const boost::math::fisher_f_distribution<double, BoostPolicy>& law,
                             double x) {
    const double a = law.degrees_of_freedom1() / 2;
    const double b = law.degrees_of_freedom2() / 2;
    const double total = a * x + b;
    return beta_log_density(a, b, a * x / total, b / total) + std::log(a / total) +
           std::log(b / total);
}

inline double log_density_of(const boost::math::weibull_distribution<double, BoostPolicy>& law,
                             double x) {
    const double y = x / law.scale();
    return std::log(law.shape() / law.scale()) + times_log(law.shape() - 1, y) -
           std::pow(y, law.shape());
}

inline double log_density_of(const boost::math::logistic_distribution<double, BoostPolicy>& law,
                             double x) {
    const double y = std::abs(x - law.location()) / law.scale();
    return -y - 2 * std::log1p(std::exp(-y)) - std::log(law.scale());
}

inline double log_density_of(const boost::math::laplace_distribution<double, BoostPolicy>& law,
                             double x) {
    return -std::abs(x - law.location()) / law.scale() - std::log(2 * law.scale());
}

inline double log_density_of(const boost::math::cauchy_distribution<double, BoostPolicy>& law,
                             double x) {
    return -2 * std::log(std::hypot(1.0, (x - law.location()) / law.scale())) -
           std::log(std::numbers::pi * law.scale());
}

inline double log_density_of(const boost::math::pareto_distribution<double, BoostPolicy>& law,
                             double x) {
    return std::log(law.shape() / x) - law.shape() * std::log(x / law.scale());
}

inline double log_density_of(
    const boost::math::extreme_value_distribution<double, BoostPolicy>& law, double x) {
    const double y = (x - law.location()) / law.scale();
    return -y - std::exp(-y) - std::log(law.scale());
}

}  // namespace corvec::detail
