// The medians of unbounded variables N / r, given that the bounded ones lie in their box.
//
// Given a draw k of those, such an N is normal about a centre c_k, with a standard deviation s. So
// over draws of weights w_k, the median m solves
//
//     the sum of w_k Phi((m r_k - c_k) / s) = 1 / 2.
#pragma once

#include <algorithm>
#include <cmath>

#include "corvec/core/roots.hpp"
#include "corvec/sample/conditions/box_sampler.hpp"
#include "corvec/sample/conditions/lattice_rule.hpp"

namespace corvec::detail {

/// The draws that a median comes from.
inline constexpr Index median_draws = 128;

/// `variances` has each s^2, and `centres_of` gives a draw's centres.
inline Vector gap_medians(const BoxSampler& box, const LatticeRule& lattice,
                          const Vector& variances,
                          FunctionRef<Vector(const BoxSampler::Draw&)> centres_of) {
    constexpr Index count = median_draws;
    constexpr double least_effective_count = 16;  // of the weighted draws
    constexpr double close_enough = 0.01;         // in probability, for one last step of Newton's
    const Index free = variances.size();
    Matrix centres(count, free);
    Vector radii(count);
    Vector weights(count);
    BoxSampler::Draw draw = box.blank();
    Stream stream(0);
    const auto record = [&](Index k) {
        radii[k] = draw.radius;
        const Vector found = centres_of(draw);
        for (Index j = 0; j < free; ++j) centres(k, j) = found[j];
    };
    const Vector shift = vector_of(box.bounded(), [&](Index /*i*/) { return stream.uniform(); });
    for (Index k = 0; k < count; ++k) {
        box.propose(
            box.df() > 0 ? draw_gamma(box.df(), stream) : 0,
            [&](Index i) { return lattice.uniform(k, i, shift); }, draw);
        weights[k] = draw.log_weight;
        record(k);
    }
    const double heaviest = weights.maxCoeff();
    for (Index k = 0; k < count; ++k) weights[k] = std::exp(weights[k] - heaviest);
    // Where they are too uneven, or all 0, follow a chain instead.
    if (!box.is_tilted() ||
        !(square(weights.sum()) >= weights.squaredNorm() * least_effective_count)) {
        box.draw(stream, false, draw);
        for (Index k = 0; k < count; ++k) {
            box.move(stream, 1, draw);
            weights[k] = 1;
            record(k);
        }
    }
    weights /= weights.sum();

    return vector_of(free, [&](Index j) {
        const double sd = std::sqrt(std::max(variances[j], least_variance));
        double median =
            sum_of(count, [&](Index k) { return weights[k] * centres(k, j); }) / weights.dot(radii);
        Bracket bracket{-max_of(count, [&](Index k) { return -centres(k, j) / radii[k]; }),
                        max_of(count, [&](Index k) { return centres(k, j) / radii[k]; })};
        for (int step = 0; step < 60; ++step) {
            double excess = -0.5;
            double slope = 0;
            for (Index k = 0; k < count; ++k) {
                const double z = (median * radii[k] - centres(k, j)) / sd;
                excess += weights[k] * normal_cdf(z);
                slope += weights[k] * normal_density(z) * radii[k] / sd;
            }
            bracket.narrow(median, excess);
            const double next = median - excess / slope;
            const bool inside = next >= bracket.lower && next <= bracket.upper;
            median = inside ? next : (bracket.lower + bracket.upper) / 2;
            if (inside && std::abs(excess) < close_enough) break;
        }
        return median;
    });
}

}  // namespace corvec::detail
