// Minimax exponential tilting (Botev 2017): the shifts that make a sequence's draws from a box most
// even.
//
// Drawing normal i from N(mu_i, 1) within its limits gives a draw the weight exp(psi), and psi is
// concave in the draw. At the saddle point mu makes its maximum least, and that maximum bounds
// every weight. With y the variables and s their scales in the sequence, the point is the mode of
//
//     -y' inverse(Sigma) y / 2 + the sum of G_i(y_i / s_i),    G(a) = min over m of (m - a)^2 / 2 +
//     log P_i(m),
//
// where P_i(m) is the mass of N(m, 1) within limits / s_i. Newton's step treats each G as a noisy
// observation of y_i, and so needs one solve with Sigma plus a diagonal.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "corvec/sample/conditions/sequential_normals.hpp"

namespace corvec::detail {

struct Tilt {
    Vector shifts;
    double log_bound = 0;
    double slope = 0;  ///< of the bound, as all the limits grow in proportion
    bool converged = false;
};

class TiltSolver {
public:
    /// `covariance` is that of the variables to be tilted: the sequence's first, none of them
    /// fixed. `limits` are in the same order.
    TiltSolver(const SequentialNormals& sequence, const Covariance& covariance,
               const std::vector<Interval>& limits)
        : sequence_(sequence), covariance_(covariance), limits_(limits), size_(covariance.size()) {}

    /// For the limits times `radius`.
    Tilt solve(double radius) {
        radius_ = radius;
        Vector centres(size_);
        Vector state = sequence_.start();
        for (Index i = 0; i < size_; ++i) {
            centres[i] = sequence_.mean(i, state, i) / sequence_.scale(i);
            sequence_.advance(i, site(i, centres[i]).mean(), state);
        }
        Point point = point_at(newton(centres));
        for (int iteration = 0; iteration < most_steps && point.error > sought_error; ++iteration) {
            const Vector aim = newton(point.centres);
            Point trial = point_at(aim);
            for (int halvings = 1; halvings <= most_halvings && !(trial.error < point.error);
                 ++halvings)
                trial = point_at(vector_of(size_, [&](Index i) {
                    return std::lerp(point.pulls[i], aim[i], std::ldexp(1.0, -halvings));
                }));
            if (!(trial.error < point.error)) break;
            point = std::move(trial);
            checkpoint();
        }
        return tilt_at(point);
    }

private:
    /// The distance from the saddle point that is sought, and that at which the bound is still one
    /// to within the same share of a weight.
    static constexpr double sought_error = 1e-7;
    static constexpr double trusted_error = 1e-4;
    /// A search that needs more of these is held up by rounding.
    static constexpr int most_steps = 60;
    static constexpr int most_halvings = 13;

    struct Point {
        Vector pulls;    // inverse(Sigma) y
        Vector values;   // y
        Vector centres;  // m
        double error;
    };

    TruncatedNormal site(Index i, double centre) const {
        const double unit = radius_ / sequence_.scale(i);
        return {limits_[i].lower * unit - centre, limits_[i].upper * unit - centre};
    }

    Vector newton(const Vector& centres) const {
        Vector noise(size_);
        Vector observed(size_);
        for (Index i = 0; i < size_; ++i) {
            const TruncatedNormal one = site(i, centres[i]);
            const double variance = std::clamp(one.variance(), 1e-20, 1 - 1e-10);
            const double softness = variance / (1 - variance);
            noise[i] = softness * square(sequence_.scale(i));
            observed[i] = sequence_.scale(i) * (centres[i] + one.mean() * (1 + softness));
        }
        return covariance_.solve(noise, std::move(observed));
    }

    Point point_at(Vector pulls) const {
        Point point{std::move(pulls), {}, Vector(size_), 0};
        point.values = covariance_.times(point.pulls);
        for (Index i = 0; i < size_; ++i) {
            const double pull = point.pulls[i] * sequence_.scale(i);
            point.centres[i] = point.values[i] / sequence_.scale(i) - pull;
            point.error += square(site(i, point.centres[i]).mean() - pull);
        }
        point.error = std::sqrt(point.error);
        return point;
    }

    Tilt tilt_at(const Point& point) const {
        Tilt tilt{Vector(size_), 0, 0, point.error < trusted_error};
        Vector state = sequence_.start();
        for (Index i = 0; i < size_; ++i) {
            const double centre = point.centres[i];
            const double mean = sequence_.mean(i, state, i) / sequence_.scale(i);
            const double normal = point.values[i] / sequence_.scale(i) - mean;
            const double shift = tilt.shifts[i] = centre - mean;
            const TruncatedNormal one = site(i, centre);
            tilt.log_bound += shift * (shift / 2 - normal) + one.log_mass();
            // Stretching an interval about 0 adds 1 - E[Z (Z + centre)] to the log of its mass.
            tilt.slope += (1 - one.variance() - one.mean() * (one.mean() + centre)) / radius_;
            sequence_.advance(i, normal, state);
        }
        return tilt;
    }

    const SequentialNormals& sequence_;
    const Covariance& covariance_;
    const std::vector<Interval>& limits_;
    Index size_;
    double radius_ = 1;
};

}  // namespace corvec::detail
