// The limited-memory BFGS approximation of an inverse Hessian (Nocedal 1980).
#pragma once

#include <cstddef>
#include <deque>
#include <utility>
#include <vector>

#include "corvec/core/types.hpp"

namespace corvec::detail {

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
