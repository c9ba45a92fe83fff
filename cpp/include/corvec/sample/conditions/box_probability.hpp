// The probability of a box: the mean weight of tilted proposals at evenly spread uniforms, or where
// a few of those would carry all the weight, of annealed chains. The spread among independent
// estimates gives the standard error.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "corvec/margins/continuous.hpp"
#include "corvec/margins/tables/quantiles_at_scores.hpp"
#include "corvec/sample/conditions/box_sampler.hpp"
#include "corvec/sample/conditions/lattice_rule.hpp"
#include "corvec/sample/constraint.hpp"

namespace corvec::detail {

inline ProbabilityEstimate estimate_of(double log_estimate, double relative_error) {
    const double estimate = std::exp(std::min(log_estimate, 0.0));
    return {estimate, estimate * relative_error, std::min(log_estimate, 0.0), relative_error};
}

/// The logs of independent estimates from about n draws, one for each shift of a lattice.
inline Vector tilted_estimates(const BoxSampler& box, Index n, Seed seed) {
    constexpr Index most_shifts = 40;       // enough to know the standard error to about a tenth
    constexpr double largest_shape = 1e10;  // past which a gamma variate is only moved
    const Index shifts = std::clamp<Index>(n, 2, most_shifts);
    const Index points = ceil_div(n, shifts);
    const LatticeRule lattice(box.bounded() + 1);
    const Margin gamma = Gamma(std::clamp(box.df(), 1.0, largest_shape));
    const Index first_axis = box.df() > 0 ? 1 : 0;
    Vector logs(shifts);
    Progress progress("estimating a probability", shifts * points);
    parallel_blocks(shifts, n * box.bounded() < 20'000 ? shifts : 1, [&](Index first, Index size) {
        for (Index k = first; k < first + size; ++k) {
            const Vector shift = lattice.random_shift(derived_seed(seed, Purpose::lattice, k));
            BoxSampler::Draw draw = box.blank();
            double largest = -infinity;
            double sum = 0;  // of the weights over the largest
            for (Index point = 0; point < points; ++point) {
                double variate = 0;
                if (box.df() > 0) {
                    const double z = score_of({lattice.uniform(point, 0, shift)});
                    look_up_scores(gamma.distribution(), {&z, 1}, &variate);
                    variate += std::max(box.df() - largest_shape, 0.0);
                }
                box.propose(
                    variate, [&](Index i) { return lattice.uniform(point, first_axis + i, shift); },
                    draw);
                if (draw.log_weight > largest)
                    sum *= std::exp(std::exchange(largest, draw.log_weight) - draw.log_weight);
                if (largest > -infinity) sum += std::exp(draw.log_weight - largest);
                if (point % 256 == 255) checkpoint();
            }
            logs[k] = largest + std::log(sum / points);
            progress.advance(points);
        }
    });
    return logs;
}

/// The mean of independent estimates, from their logs. Their spread gives the standard error.
inline ProbabilityEstimate mean_of_estimates(const Vector& logs) {
    const Index count = logs.size();
    const double largest = logs.maxCoeff();
    if (largest == -infinity) return estimate_of(-infinity, 0);
    const double mean = sum_of(count, [&](Index k) { return std::exp(logs[k] - largest); }) / count;
    const double squares =
        sum_of(count, [&](Index k) { return square(std::exp(logs[k] - largest) / mean - 1); });
    // The floor is the rounding of the sums, for a box whose draws all weigh the same.
    return estimate_of(largest + std::log(mean),
                       std::max(std::sqrt(squares / (count * (count - 1))), 1e-12));
}

/// From annealed chains, whose moves each cost several draws.
inline ProbabilityEstimate annealed_probability(const BoxSampler& box, Index n, Seed seed) {
    constexpr Index chains = 24;
    const Index moves = std::max<Index>(n / 50, 20);
    const BilliardChain& billiard = box.billiard();
    Vector logs(chains);
    Progress progress("estimating a probability", chains * moves);
    parallel_for(chains, [&](Index k) {
        Stream stream(derived_seed(seed, Purpose::lattice, k));
        logs[k] = billiard.anneal(stream, moves, progress);
    });
    // The estimates are near log-normal, and a few of those seldom show their whole variance.
    const ProbabilityEstimate found = mean_of_estimates(logs);
    // One that ends far below the rest says nothing of the high ones that may be unseen.
    std::sort(logs.data(), logs.data() + chains);
    const double lowest = logs[chains / 2] - 2 * (logs[chains - 1] - logs[chains / 2]);
    for (Index k = 0; k < chains; ++k) logs[k] = std::max(logs[k], lowest);
    const double centre = logs.sum() / chains;
    const double variance =
        sum_of(chains, [&](Index k) { return square(logs[k] - centre); }) / (chains - 1);
    // Past 1 the estimate is only an order of magnitude, and the error is that of its logarithm.
    const double log_normal_error =
        std::min(std::sqrt(std::expm1(variance) / chains), std::max(1.0, variance / 2));
    return estimate_of(found.log_estimate, std::max(found.relative_error, log_normal_error));
}

inline ProbabilityEstimate box_probability(const BoxSampler& box, Index n, Seed seed) {
    if (box.bounded() == 0) return estimate_of(0, 0);
    if (!box.needs_annealing()) {
        const ProbabilityEstimate found = mean_of_estimates(tilted_estimates(box, n, seed));
        // The box is possible, so a few draws that all miss it must not have the last word.
        if (found.log_estimate > -infinity) return found;
    }
    return annealed_probability(box, n, seed);
}

}  // namespace corvec::detail
