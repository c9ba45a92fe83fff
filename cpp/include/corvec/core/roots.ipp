// The bodies of roots.hpp.
#pragma once

#include <algorithm>
#include <boost/math/tools/toms748_solve.hpp>
#include <cmath>
#include <cstdint>
#include <utility>

#include "corvec/core/config.hpp"
#include "corvec/core/roots.hpp"

namespace corvec::detail {

CORVEC_INLINE double root_within(FunctionRef<double(double)> f, GraphPoint one, GraphPoint other,
                                 double tolerance) {
    // A smooth f takes about ten. At worst, every fourth halves the bracket.
    std::uintmax_t most_values = 200;
    const auto is_narrow = [&](double a, double b) {
        return b - a <= std::max(tolerance, 4 * epsilon * std::abs(a));
    };
    if (other.x < one.x) std::swap(one, other);
    const auto [a, b] = boost::math::tools::toms748_solve(f, one.x, other.x, one.value, other.value,
                                                          is_narrow, most_values);
    return (a + b) / 2;
}

CORVEC_INLINE double rising_root(FunctionRef<double(double)> f, RootSearch search,
                                 double tolerance) {
    const auto limited = [&](double x) { return std::clamp(x, search.lowest, search.highest); };
    GraphPoint from{limited(search.guess), f(limited(search.guess))};
    // A first step that has underflowed to 0 would never grow.
    double step = std::copysign(std::max(tolerance, search.step), -from.value);
    while (from.value != 0 && std::isfinite(from.value)) {
        const double x = limited(from.x + step);
        if (from.x == (step > 0 ? search.highest : search.lowest) || !std::isfinite(x)) break;
        const GraphPoint to{x, f(x)};
        if (!std::isfinite(to.value)) break;
        if ((to.value < 0) != (from.value < 0)) return root_within(f, from, to, tolerance);
        from = to;
        step *= 2;
    }
    return from.x;
}

}  // namespace corvec::detail
