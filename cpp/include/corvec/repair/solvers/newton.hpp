// The semismooth Newton method of Qi and Sun (2006), for any of this stage's dual functions.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>

#include "corvec/core/types.hpp"
#include "corvec/repair/solvers/problem.hpp"

namespace corvec::detail {

/// Solves `hessian` step = -gradient by preconditioned conjugate gradients, until the residual has
/// shrunk by the factor `reduction`.
template <class Hessian>
Vector newton_step(Hessian hessian, const Vector& gradient, double reduction) {
    constexpr int most_products = 2000;
    Vector step = Vector::Zero(gradient.size());
    Vector residual = -gradient;
    Vector direction = hessian.precondition(residual);
    double alignment = residual.dot(direction);
    const double enough = reduction * hessian.norm(gradient);
    for (int products = 0; products < most_products; ++products) {
        const Vector image = hessian.times(direction);
        const double curvature = direction.dot(image);
        if (!(curvature > 0)) return products == 0 ? direction : step;
        step += alignment / curvature * direction;
        residual -= alignment / curvature * image;
        if (hessian.norm(residual) <= enough) break;
        const Vector preconditioned = hessian.precondition(residual);
        const double next = residual.dot(preconditioned);
        direction *= next / alignment;
        direction += preconditioned;
        alignment = next;
    }
    return step;
}

/// Moves `point` downhill along `step`. False if rounding hides any descent.
///
/// Near the optimum the change in the objective drowns in rounding, as Borsdorf and Higham (2010)
/// observed. The slope along the step does not, and decides there. A shortened step must also
/// flatten the slope, or it would stop just before the eigenvalue that changes sign, again and
/// again.
template <class Point>
bool line_search(std::unique_ptr<Point>& point, const Vector& step, int trials) {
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
        descends =
            rise <= 1e-4 * length * slope - noise || (rise <= noise && new_slope <= -0.8 * slope);
        if (descends && (trial == 0 || new_slope >= 0.9 * slope)) return true;
        (descends ? low : high) = {length, new_slope};
        const double secant = high.slope > 0 ? low.slope / (low.slope - high.slope) : 0.5;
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

/// Minimises a dual function from `point`, which ends as the last point tried.
///
/// A Point is made from its `dual()` and a `y`. It has an `objective` with its `objective_noise`,
/// a `gradient`, an `error` and a `hessian()`, and may prove the dual `unbounded()`.
template <class Point>
void minimize(std::unique_ptr<Point>& point, const Goal& goal, Patience patience, int& iterations) {
    double least_error = infinity;
    int idle = 0;
    while (iterations < goal.max_iterations && !point->error.within(goal.aim) &&
           !point->unbounded()) {
        const double error = point->error.entry;
        idle = error > least_error / 1.5 && error < patience.error ? idle + 1 : 0;
        if (idle >= patience.iterations) return;
        if (idle == 0) least_error = std::min(least_error, error);

        // In proportion to the error, for quadratic convergence, but no finer than the aim needs.
        const double reduction = std::min(0.03, std::max(0.1 * error, 0.01 * goal.aim / error));
        const Vector step = newton_step(point->hessian(), point->gradient, reduction);
        ++iterations;
        if (!line_search(point, step, patience.line_trials)) return;
    }
}

}  // namespace corvec::detail
