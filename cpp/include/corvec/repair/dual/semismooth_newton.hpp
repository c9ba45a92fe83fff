// The semismooth Newton method of Qi and Sun (2006), for any of this stage's dual functions.
//
// A dual's gradient has a kink wherever an eigenvalue is 0, but steps that solve J step = -gradient
// for a one-sided derivative J still converge quadratically. J is never formed: conjugate gradients
// need only its products.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <memory>
#include <type_traits>

#include "corvec/repair/descent_steps.hpp"
#include "corvec/repair/dual/nearest_problem.hpp"

namespace corvec::detail {

/// A dual function at one y.
///
/// A class that extends this is made from its `dual()` and a y. It may prove the dual
/// `unbounded()`, and its `hessian()` has `times`, `precondition` and the `norm` of a residual.
struct DualPoint {
    Vector y;
    Vector gradient{};
    double objective = 0;
    double objective_noise = 0;  ///< How far rounding can move the objective.
    ErrorEstimate error{};
};

/// Adds `share` of its mean to the estimate of a Hessian's diagonal, which keeps steps finite where
/// the Hessian is singular. Returns the amount, which the Hessian's products must add too.
inline double damp(Vector& diagonal, double share) {
    constexpr double least = 1e-8;  // of the mean, since rounding can leave an entry negative
    const double mean = std::max(mean_of(diagonal), epsilon);
    for (Index k = 0; k < diagonal.size(); ++k)
        diagonal[k] = std::max(diagonal[k], least * mean) + share * mean;
    return share * mean;
}

/// Solves `hessian` step = -gradient, until the residual has shrunk by the factor `reduction`.
template <class Hessian>
Vector newton_step(Hessian hessian, const Vector& gradient, double reduction) {
    int budget = 2000;  // a step that is cut short is still downhill
    const double enough = reduction * hessian.norm(gradient);
    return conjugate_gradients(
        -gradient, budget, [&](const Vector& h) { return hessian.times(h); },
        [&](const Vector& r) { return hessian.precondition(r); },
        [&](const Vector& r, double, double) { return hessian.norm(r) <= enough; });
}

/// Moves `point` downhill along `step`. False if rounding hides any descent.
///
/// Near the optimum the change in the objective drowns in rounding, as Borsdorf and Higham (2010)
/// observed. The slope along the step does not, and decides there. A shortened step must also
/// flatten the slope, or it would stop just before the eigenvalue that changes sign, again and
/// again.
template <class Point>
bool search_dual_line(std::unique_ptr<Point>& point, const Vector& step, int trials) {
    constexpr double most_overshoot = 0.8;  // of the slope, in the other direction
    constexpr double flattened = 0.9;       // Wolfe's usual share of the slope
    const auto& dual = point->dual();
    const Vector start = point->y;
    const double objective = point->objective;
    const double noise = point->objective_noise;
    const double slope = point->gradient.dot(step);
    if (!(slope < 0)) return false;
    struct End {
        double length;
        double slope;
    };
    End low{0, slope};
    End high{1, 0};
    double length = 1;
    bool descends = false;
    for (int trial = 0; trial < trials; ++trial) {
        point.reset();  // frees one decomposition before the next
        point = std::make_unique<Point>(dual, start + length * step);
        const double rise = point->objective - objective;
        const double new_slope = point->gradient.dot(step);
        descends = rise <= sufficient_decrease * length * slope - noise ||
                   (rise <= noise && new_slope <= -most_overshoot * slope);
        if (descends && (trial == 0 || new_slope >= flattened * slope)) return true;
        (descends ? low : high) = {length, new_slope};
        const double secant = high.slope > 0 ? low.slope / (low.slope - high.slope) : 0.5;
        // Staying clear of both ends makes the bracket shrink at each trial.
        length = std::lerp(low.length, high.length, std::clamp(secant, descends ? 0.5 : 0.1, 0.7));
    }
    return descends;
}

/// How long to go on once rounding may be what holds progress back.
struct Patience {
    double error;     ///< Rounding is suspected below this error.
    int iterations;   ///< So many iterations without a gain then end the search.
    int line_trials;  ///< Evaluations in one line search.
};

/// Is tried before each step, and returns true if it has found the answer in another way.
template <class Point>
using Shortcut = std::type_identity_t<std::function<bool(Point&)>>;

/// Minimises a dual function from `point`, which ends as the last point tried.
template <class Point>
void minimise_dual(std::unique_ptr<Point>& point, const RepairGoal& goal, Patience patience,
                   int& iterations, const Shortcut<Point>& finishes = {}) {
    constexpr double least_gain = 1.5;  // an error that falls by less has stood still
    // A step is solved for in proportion to the error, for quadratic convergence, but no finer
    // than the aim needs, and never so roughly that it wastes a decomposition.
    constexpr double error_share = 0.1;
    constexpr double aim_share = 0.01;
    constexpr double roughest = 0.03;
    double least_error = infinity;
    int idle = 0;
    while (iterations < goal.max_iterations && !point->error.within(goal.aim) &&
           !point->unbounded() && !(finishes && finishes(*point))) {
        const double error = point->error.entry;
        idle = error > least_error / least_gain && error < patience.error ? idle + 1 : 0;
        if (idle >= patience.iterations) return;
        if (idle == 0) least_error = std::min(least_error, error);

        const double reduction =
            std::min(roughest, std::max(error_share * error, aim_share * goal.aim / error));
        const Vector step = newton_step(point->hessian(), point->gradient, reduction);
        ++iterations;
        if (!search_dual_line(point, step, patience.line_trials)) return;
    }
}

}  // namespace corvec::detail
