// The solver for a matrix of weights and for fixed entries.
//
// Each squared weight is split at a common level. The level itself is a plain distance, and what
// lies above it binds the entry softly, so one Newton solve is exact once no weight is below the
// level. Until then, and always for zero weights, such entries are drawn towards the last iterate
// instead: the proximal point method. The level falls from the largest weight, so that each solve
// starts close to its answer.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "corvec/core/eigensystem.hpp"
#include "corvec/repair/by_entry/entrywise_dual.hpp"
#include "corvec/repair/by_entry/fixed_blocks.hpp"
#include "corvec/repair/dual/semismooth_newton.hpp"

namespace corvec::detail {

/// The weight of each entry, from any form of the options' weights.
inline Matrix entry_weights(const Matrix& weights, Index d) {
    if (weights.cols() > 1 && weights.size() > 0) return weights;
    return matrix_of(d, d, [&](Index i, Index j) {
        return weights.size() == 0 ? 1 : std::sqrt(weights(i, 0)) * std::sqrt(weights(j, 0));
    });
}

/// Throws if Y, which is zero off the fixed entries, proves them infeasible: any semidefinite X
/// that has them satisfies <G, Y> = <X, Y> <= trace(G) times Y's largest eigenvalue.
inline void check_certificate(const EntrywiseDual& dual, const Vector& multipliers,
                              const NearestOptions& options) {
    constexpr double least_blame = 0.05;  // of the largest, for a variable to be named
    const Matrix& g = dual.g;
    const auto y = reshaped(multipliers, g.rows(), g.cols());
    const double largest = Eigensystem<double>(dual.without_nulls(multipliers)).values().maxCoeff();
    const double rounding = eigenvalue_rounding(g.rows()) * multipliers.norm();
    if (blas::dot(flat(g), multipliers) <= diagonal_of(g).sum() * (largest + rounding)) return;
    const Vector blame = vector_of(g.rows(), [&](Index i) { return std::abs(y(i, i)); });
    std::vector<Index> variables;
    for (Index i = 0; i < blame.size(); ++i) {
        if (blame[i] >= least_blame * blame.maxCoeff()) variables.push_back(i);
    }
    throw InvalidArgument(
        concat("no correlation matrix with min_eigenvalue=", options.min_eigenvalue,
               " has all the fixed entries: those among variables ",
               list_variables(variables, options.labels),
               " contradict each other; free or change some of them"));
}

class EntrywiseSolver {
public:
    /// `fixed` is the options' mask, with a true diagonal.
    EntrywiseSolver(const Matrix& g, const Mask& fixed, const NearestOptions& options,
                    const RepairGoal& goal)
        : options_(options),
          goal_(goal),
          held_(fixed.data(), fixed.data() + fixed.size()),
          dual_{
              g, check_fixed_blocks(g, fixed, options.min_eigenvalue, options.labels), {}, {}, {}},
          x_(entries_of(g)) {
        const Matrix weights = symmetrized(entry_weights(options.weights, g.rows()), 0);
        const auto free_weight = [&](Index k) { return held_[k] ? 0 : flat(weights)[k]; };
        const double heaviest = max_of(g.size(), free_weight);
        // Where no free entry has any weight, every valid matrix is as near as any other.
        squares_ = vector_of(g.size(), [&](Index k) {
            return held_[k] || heaviest == 0 ? 1 : square(free_weight(k) / heaviest);
        });
        least_positive_ =
            -max_of(g.size(), [&](Index k) { return squares_[k] > 0 ? -squares_[k] : -1; });
        lowest_level_ = std::max(squares_.minCoeff(), deepest_level * least_positive_);
        has_fixed_entries_ = std::ranges::count(held_, true) > g.rows();
    }

    DualSolution solve() {
        constexpr int most_levels = 200;       // ends a search that only creeps
        constexpr double roughest_aim = 1e-4;  // for a level that is only a start for the next
        constexpr double drift_share = 1e-3;   // a level's error must not pass for drift
        constexpr double good_gain = 3;  // a drift that falls by this factor needs no lower level
        constexpr Patience patience{.error = 1e-9, .iterations = 5, .line_trials = 30};
        // Fixed entries are written over the answer, which must not cost it its definiteness.
        constexpr double fixed_aim = 1e-12;
        const double final_aim = has_fixed_entries_ ? std::min(goal_.aim, fixed_aim) : goal_.aim;
        const Index entries = x_.size();
        Vector negative_part = Vector::Zero(entries);
        std::unique_ptr<EntrywisePoint> point;
        DualSolution solution;
        double level = 1;
        double drift = 1;
        for (int round = 0; round < most_levels; ++round) {
            const bool exact = level <= squares_.minCoeff();
            const bool last = exact || drift <= goal_.tol;
            RepairGoal inner = goal_;
            inner.aim = last ? final_aim : std::clamp(drift_share * drift, final_aim, roughest_aim);
            set_level(level);
            // At level 1 only the fixed entries are bound, and no entry is further than 1 + |C|.
            dual_.floor =
                round == 0
                    ? -sum_of(entries, [&](Index k) { return 0.5 + std::abs(dual_.center[k]); })
                    : -infinity;
            point.reset();
            point = std::make_unique<EntrywisePoint>(
                dual_, vector_of(entries, [&](Index k) {
                    return dual_.bound[k] * (x_[k] + negative_part[k] - dual_.center[k]);
                }));
            minimise_dual(point, inner, patience, solution.iterations);
            const bool solved = point->error.within(std::max(inner.aim, goal_.tol / 10));
            if (round == 0 && !point->error.within(inner.aim))
                check_certificate(dual_, point->y, options_);

            // An entry below the level moves by only its weight's share of what it should.
            const double moved = max_of(entries, [&](Index k) {
                return squares_[k] < level ? std::abs(flat(point->x)[k] - x_[k]) : 0;
            });
            const double last_drift =
                std::exchange(drift, moved * std::max(1.0, level / least_positive_));
            x_ = entries_of(point->x);
            negative_part =
                vector_of(entries, [&](Index k) { return dual_.center[k] + point->y[k] - x_[k]; });
            solution.converged = solved && last && drift <= goal_.tol / 4;
            if (solution.converged || !solved || exact) break;

            // A lower level makes each solve harder, so only slow progress takes it past the
            // weights.
            if (level <= least_positive_ && drift < last_drift / good_gain) continue;
            const double next = level_after(level, blas::peak(negative_part));
            negative_part *= level / next;
            level = next;
        }
        solution.root = point->root();
        return solution;
    }

private:
    /// Below this share of the least positive weight, a zero weight's level is lost in rounding.
    static constexpr double deepest_level = 1e-8;

    /// The negative part grows as the level falls. It may grow at once to the size of X, then
    /// tenfold at a time, but not so far that its rounding errors swamp X.
    [[nodiscard]] double level_after(double level, double negative_size) const {
        constexpr double usual_fall = 10;
        constexpr double steepest_fall = 1e3;  // beyond it, the last answer is a poor start
        constexpr double largest_size = 1e8;   // its rounding takes half the digits of X
        // Below every positive weight a fall only saves time, so it is more cautious.
        constexpr double optional_fall = 4;
        constexpr double largest_optional_size = 1e4;
        if (level <= least_positive_) {
            const double fall = negative_size < largest_optional_size ? optional_fall : 1;
            return std::max(level / fall, lowest_level_);
        }
        const double fall =
            std::min(std::max(1 / negative_size, usual_fall), largest_size / negative_size);
        return std::max(level / std::clamp(fall, 1.0, steepest_fall), least_positive_);
    }

    void set_level(double level) {
        constexpr double rounding = 1e-12;  // a weight this close to the level is at it
        for (Vector* part : {&dual_.center, &dual_.bound, &dual_.softness}) part->resize(x_.size());
        for (Index k = 0; k < x_.size(); ++k) {
            const double share = squares_[k] / level;
            const bool soft = !held_[k] && share > 1 + rounding;
            const double target = flat(dual_.g)[k];
            dual_.center[k] = target + std::max(1 - share, 0.0) * (x_[k] - target);
            dual_.bound[k] = held_[k] || soft ? 1 : 0;
            dual_.softness[k] = soft ? 1 / (share - 1) : 0;
        }
    }

    const NearestOptions& options_;
    RepairGoal goal_;
    std::vector<bool> held_;
    EntrywiseDual dual_;
    Vector x_;
    Vector squares_;  ///< The squared weights, with a largest of 1.
    double least_positive_ = 1;
    double lowest_level_ = 1;
    bool has_fixed_entries_ = false;
};

}  // namespace corvec::detail
