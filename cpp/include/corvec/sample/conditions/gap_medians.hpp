// The medians of latent scores, given values and ranges of others.
#pragma once

#include <algorithm>
#include <cmath>

#include "corvec/sample/conditions/conditioned_scores.hpp"
#include "corvec/sample/conditions/lattice_rule.hpp"

namespace corvec::detail {

/// The medians of a posterior's unbounded variables, in the sequence's order. Given the bounded
/// ones each is normal, so its distribution function is a weighted mean of normal ones.
inline Vector latent_medians(const ConditionedScores& posterior, const Covariance& covariance,
                             const LatticeRule& lattice) {
    constexpr Index count = 128;
    const BoxSampler& box = posterior.box();
    const Index bounded = box.bounded();
    const Index free = box.sequence().size() - bounded;
    Vector medians = vector_of(free, [&](Index j) { return posterior.mean(bounded + j); });
    if (bounded == 0) return medians;

    Matrix centres(count, free);
    Vector radii(count);
    Vector weights(count);
    BoxSampler::Draw draw = box.blank();
    Stream stream(0);
    const auto record = [&](Index k) {
        radii[k] = draw.radius;
        for (Index j = 0; j < free; ++j)
            centres(k, j) = box.sequence().mean(bounded + j, draw.state, bounded);
    };
    const Vector shift = vector_of(bounded, [&](Index /*i*/) { return stream.uniform(); });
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
    if (!box.is_tilted() || !(square(weights.sum()) >= weights.squaredNorm() * count / 8)) {
        box.draw(stream, false, draw);
        for (Index k = 0; k < count; ++k) {
            box.move(stream, 1, draw);
            weights[k] = 1;
            record(k);
        }
    }
    weights /= weights.sum();

    const Vector explained = box.sequence().explained(bounded);
    for (Index j = 0; j < free; ++j) {
        const double sd = std::sqrt(
            std::max(covariance.variance(box.sequence().variable(bounded + j)) - explained[j],
                     least_variance));
        double median =
            sum_of(count, [&](Index k) { return weights[k] * centres(k, j); }) / weights.dot(radii);
        Interval bracket{-max_of(count, [&](Index k) { return -centres(k, j) / radii[k]; }),
                         max_of(count, [&](Index k) { return centres(k, j) / radii[k]; })};
        for (int step = 0; step < 60; ++step) {
            double excess = -0.5;
            double slope = 0;
            for (Index k = 0; k < count; ++k) {
                const double z = (median * radii[k] - centres(k, j)) / sd;
                excess += weights[k] * normal_cdf(z);
                slope += weights[k] * normal_density(z) * radii[k] / sd;
            }
            (excess > 0 ? bracket.upper : bracket.lower) = median;
            const double next = median - excess / slope;
            const bool inside = next >= bracket.lower && next <= bracket.upper;
            median = inside ? next : (bracket.lower + bracket.upper) / 2;
            if (inside && std::abs(excess) < 0.01) break;
        }
        medians[j] += posterior.spread() * median;
    }
    return medians;
}

}  // namespace corvec::detail
