// The root of a rising function of one variable, f(x) = 0, found within a bracket: an interval
// [a, b] with f(a) <= 0 <= f(b), which holds a root however badly f behaves.
//
//   rising_root   has only a guess. Its steps outwards double until f changes sign.
//   root_within   has a bracket, and narrows it by TOMS 748 (Alefeld, Potra and Shi 1995).
//   newton_root   has the slope too. It steps to x - f(x) / f'(x), or bisects if that lies outside.
//   last_where    has only a yes or a no at each x, and bisects.
#pragma once

#include <cmath>
#include <numeric>

#include "corvec/core/config.hpp"
#include "corvec/core/function_ref.hpp"
#include "corvec/core/types.hpp"

namespace corvec::detail {

/// A point, and a function's value there.
struct GraphPoint {
    double x;
    double value;
};

/// A root of f between two points, in either order, at which its signs differ. It is right to
/// `tolerance`, or to a few roundings of x if that is more.
CORVEC_INLINE double root_within(FunctionRef<double(double)> f, GraphPoint one, GraphPoint other,
                                 double tolerance);

/// Where `rising_root` starts, how far it steps at first, and the limits that it keeps within.
struct RootSearch {
    double guess;
    double step;
    double lowest = -infinity;
    double highest = infinity;
};

/// The root of a rising f, as precise as that of `root_within`. If the steps meet no change of
/// sign, it gives the last place where f was finite: the limit that f points to, as a rule.
CORVEC_INLINE double rising_root(FunctionRef<double(double)> f, RootSearch search,
                                 double tolerance);

/// What is known so far about the root of a rising function. A solver that has stopping rules of
/// its own builds its loop from this.
struct Bracket {
    double lower;
    double upper;

    /// Takes in the function's value at x.
    void narrow(double x, double value) { (value > 0 ? upper : lower) = x; }
    bool holds(double x) const { return x > lower && x < upper; }
    double width() const { return upper - lower; }
    /// `x` if it lies inside, and the middle if it lies outside or is NaN.
    double keep_inside(double x) const { return holds(x) ? x : (lower + upper) / 2; }
};

/// A function's value and its slope, at one place.
struct Tangent {
    double value;
    double slope;
};

struct NewtonRoot {
    double x;
    double slope;  ///< at the last place tried, or 0 if the steps never became short
};

/// The root of a rising function whose `Tangent` at x is `tangent_at(x)`. It stops with the first
/// step that is shorter than `last_step`, which leaves an error of about the square of that.
template <class TangentAt>
NewtonRoot newton_root(const TangentAt& tangent_at, double guess, Bracket bracket,
                       double last_step) {
    constexpr int most_steps = 60;  // in which bisection alone would use up a double's digits
    double x = guess;
    for (int step = 0; step < most_steps; ++step) {
        const Tangent tangent = tangent_at(x);
        const double next = x - tangent.value / tangent.slope;
        if (std::abs(next - x) < last_step) return {next, tangent.slope};
        bracket.narrow(x, tangent.value);
        x = bracket.keep_inside(next);
    }
    return {x, 0};
}

/// The greatest double in the bracket at which `holds`, which does so up to some place and no
/// further. It is taken to hold at the lower end, and not at the upper.
template <class Predicate>
double last_where(const Predicate& holds, Bracket bracket) {
    while (true) {
        const double middle = std::midpoint(bracket.lower, bracket.upper);
        if (!bracket.holds(middle)) return bracket.lower;
        (holds(middle) ? bracket.lower : bracket.upper) = middle;
    }
}

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/core/roots.ipp"
#endif
