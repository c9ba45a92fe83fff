// Evenly spread uniforms in any dimension.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "corvec/core/stream.hpp"
#include "corvec/core/view.hpp"

namespace corvec::detail {

/// Richtmyer's rule, the multiples of the roots of primes, shifted at random and folded.
class LatticeRule {
public:
    explicit LatticeRule(Index dimension) {
        // The k-th prime is below 2 k log k + 16.
        const auto limit = static_cast<Index>(2 * dimension * std::log(dimension + 1) + 16);
        std::vector<bool> composite(limit);
        for (Index n = 2; std::ssize(steps_) < dimension; ++n) {
            if (composite[n]) continue;
            steps_.push_back(std::fmod(std::sqrt(n), 1.0));
            for (Index multiple = n * n; multiple < limit; multiple += n)
                composite[multiple] = true;
        }
    }

    Vector random_shift(Seed seed) const {
        Stream stream(seed);
        return vector_of(std::ssize(steps_), [&](Index /*i*/) { return stream.uniform(); });
    }

    double uniform(Index point, Index axis, const Vector& shift) const {
        const double x = steps_[axis] * point + shift[axis];
        return std::clamp(std::abs(2 * (x - std::floor(x)) - 1), epsilon, 1 - epsilon);
    }

private:
    std::vector<double> steps_;
};

}  // namespace corvec::detail
