// The directions and step lengths that the minimisers of this stage share.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <deque>
#include <utility>
#include <vector>

#include "corvec/core/monitor.hpp"
#include "corvec/core/types.hpp"

namespace corvec::detail {

/// Solves H x = `residual` by preconditioned conjugate gradients, where `times` applies the
/// definite H and `precondition` a guess M at its inverse. Each product is taken from `budget`.
/// It stops once `is_enough(r, r'M r, x'H x)` for the residual r that is left.
template <class Times, class Precondition, class IsEnough>
Vector conjugate_gradients(Vector residual, int& budget, const Times& times,
                           const Precondition& precondition, const IsEnough& is_enough) {
    Vector x = Vector::Zero(residual.size());
    Vector direction = precondition(residual);
    double alignment = residual.dot(direction);
    for (double gained = 0; budget > 0; checkpoint()) {
        --budget;
        const Vector image = times(direction);
        const double curvature = direction.dot(image);
        if (!(curvature > 0)) return gained == 0 ? direction : x;
        const double length = alignment / curvature;
        gained += length * alignment;
        x += length * direction;
        residual -= length * image;
        const Vector preconditioned = precondition(residual);
        const double last_alignment = std::exchange(alignment, residual.dot(preconditioned));
        if (is_enough(residual, alignment, gained)) break;
        direction *= alignment / last_alignment;
        direction += preconditioned;
    }
    return x;
}

/// Armijo's rule: a step must gain this share of what its slope promises.
inline constexpr double sufficient_decrease = 1e-4;

/// Shortens a step from length 1 until `value_at(length)` falls far enough below `before`, and
/// returns the last value tried. The next length is the minimum of a parabola, kept between a tenth
/// and a half of the last. An infinite value marks a point outside the domain.
template <class ValueAt>
double backtrack(double before, double slope, int most_trials, const ValueAt& value_at) {
    double value = before;
    double length = 1;
    for (int trial = 0; trial < most_trials && slope < 0; ++trial) {
        value = value_at(length);
        if (value < before + sufficient_decrease * length * slope) break;
        const double vertex = slope * length / (2 * (before + slope * length - value));
        length *= std::isfinite(value) ? std::clamp(vertex, 0.1, 0.5) : 0.5;
    }
    return value;
}

/// The limited-memory BFGS approximation of an inverse Hessian (Nocedal 1980).
class SecantMemory {
public:
    /// A step, the change of the gradient along it, and their dot product.
    struct Secant {
        Vector step;
        Vector change;
        double curvature;
    };

    explicit SecantMemory(std::size_t length) : length_(length) {}

    /// Null if there is none.
    [[nodiscard]] const Secant* latest() const {
        return secants_.empty() ? nullptr : &secants_.front();
    }

    void clear() { secants_.clear(); }

    /// Passes over a step along which the function is not convex.
    void remember(Vector step, Vector change) {
        const double curvature = step.dot(change);
        if (!(curvature > 0)) return;
        if (secants_.size() == length_) secants_.pop_back();
        secants_.push_front({std::move(step), std::move(change), curvature});
    }

    /// The quasi-Newton step. `precondition(x)` applies a first guess at the inverse, in place.
    template <class Precondition>
    [[nodiscard]] Vector step(const Vector& gradient, const Precondition& precondition) const {
        Vector x = -gradient;
        std::vector<double> parts;
        for (const Secant& secant : secants_) {
            parts.push_back(secant.step.dot(x) / secant.curvature);
            x += -parts.back() * secant.change;
        }
        precondition(x);
        for (std::size_t k = secants_.size(); k-- > 0;) {
            const Secant& secant = secants_[k];
            x += (parts[k] - secant.change.dot(x) / secant.curvature) * secant.step;
        }
        return x;
    }

private:
    std::size_t length_;
    std::deque<Secant> secants_;
};

}  // namespace corvec::detail
