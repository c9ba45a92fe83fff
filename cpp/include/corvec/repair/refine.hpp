// Bringing a repaired latent matrix nearer to the target in the target's own measure.
//
// Repair treats all latent entries alike. But for two sparse counts the achieved correlation is
// nearly flat in the latent one, so sampling noise in a target becomes a large negative entry that
// means little, and repair bends every other entry to suit it. A few projected steps on the
// achieved errors undo that.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "corvec/core/memory.hpp"
#include "corvec/core/symmetric.hpp"
#include "corvec/repair/nearest.hpp"

namespace corvec::detail {

/// Whether at least one pair in a hundred needs a latent correlation far larger than its target.
inline bool has_flat_pairs(const ConstMatrixRef& target, const ConstMatrixRef& matched) {
    const Index d = target.rows();
    Index flat = 0;
    for_each_entry(target, [&](Index i, Index j) {
        flat += std::abs(matched(i, j)) > 2 * std::abs(target(i, j)) + 0.1 ? 1 : 0;
    });
    return 100 * flat >= d * (d - 1);
}

/// `achieved(i, j, rho)` is a pair's curve. Each round costs one more repair, and is kept only if
/// it lowers the sum of squared errors.
template <class Achieved>
RepairedLatent refine(RepairedLatent best, const ConstMatrixRef& target, const Achieved& achieved) {
    constexpr int most_rounds = 3;
    constexpr double worthwhile_gain = 0.97;
    const Index d = target.rows();
    // The squared error of `latent`. The next step goes in the lower triangle of `stepped`.
    const auto measure = [&](const Matrix& latent, Matrix& stepped) {
        Vector sums = Vector::Zero(d);
        parallel_for(d, [&](Index j) {
            double sum = 0;
            for (Index i = j + 1; i < d; ++i) {
                const double rho = latent(i, j);
                const double value = achieved(i, j, rho);
                // Newton's step, error / slope, would chase the noise in flat pairs, and a gradient
                // step would hardly move them. This lies between; the secant stands for the slope.
                const double slope = rho == 0 ? 1 : std::clamp(value / rho, 0.04, 1.0);
                stepped(i, j) =
                    std::clamp(rho + 1.4 * (target(i, j) - value) / std::sqrt(slope), -1.0, 1.0);
                sum += square(target(i, j) - value);
            }
            sums[j] = sum;
        });
        return sums.sum();
    };
    require_memory(16 * square(static_cast<double>(d)), "repairing a matrix of sparse counts",
                   "use repair 'clip', or Joint.fit with rank=");
    const Progress progress("repair", 0);
    Matrix stepped = allocate(d, d);
    double error = measure(best.matrix, stepped);
    for (int round = 0; round < most_rounds; ++round) {
        RepairedLatent next = repair_latent(std::exchange(stepped, {}), Repair::nearest);
        stepped = allocate(d, d);
        const double before = std::exchange(error, measure(next.matrix, stepped));
        if (error < before) best = std::move(next);
        if (error > worthwhile_gain * before) break;
    }
    return best;
}

}  // namespace corvec::detail
