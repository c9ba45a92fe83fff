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
#include "corvec/repair/entrywise_dual.hpp"
#include "corvec/repair/fixed_blocks.hpp"
#include "corvec/repair/newton.hpp"
#include "corvec/repair/problem.hpp"

namespace corvec::detail {

/// Throws if Y, which is zero off the fixed entries, proves them infeasible: any semidefinite X
/// that has them satisfies <G, Y> = <X, Y> <= trace(G) times Y's largest eigenvalue.
inline void check_certificate(const EntrywiseDual& dual, const Vector& multipliers,
                              const NearestOptions& options) {
    const Matrix& g = dual.g;
    const auto y = dual.as_matrix(multipliers);
    const double largest = Eigensystem<double>(dual.without_nulls(multipliers)).values().maxCoeff();
    const double rounding = eigenvalue_rounding(g.rows()) * y.norm();
    if (g.cwiseProduct(y).sum() <= g.trace() * (largest + rounding)) return;
    const Vector blame = y.diagonal().cwiseAbs();
    std::vector<Index> variables;
    for (Index i = 0; i < blame.size(); ++i) {
        if (blame[i] >= 0.05 * blame.maxCoeff()) variables.push_back(i);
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
                    const Goal& goal)
        : options_(options),
          goal_(goal),
          held_(fixed.reshaped()),
          dual_{
              g, check_fixed_blocks(g, fixed, options.min_eigenvalue, options.labels), {}, {}, {}},
          x_(flat(g)) {
        squares_ = held_.select(0.0, flat(entry_weights(options.weights, g.rows())));
        // Where no free entry has any weight, every valid matrix is as near as any other.
        if (squares_.maxCoeff() == 0) squares_.setOnes();
        squares_ = held_.select(1.0, (squares_ / squares_.maxCoeff()).square());
        least_positive_ = (squares_ > 0).select(squares_, 1.0).minCoeff();
        lowest_level_ = std::max(squares_.minCoeff(), 1e-8 * least_positive_);
        has_fixed_entries_ = held_.count() > g.rows();
    }

    Solution solve() {
        constexpr int most_levels = 200;
        // Fixed entries are written over the answer, which must not cost it its definiteness.
        const double final_aim = has_fixed_entries_ ? std::min(goal_.aim, 1e-12) : goal_.aim;
        Eigen::ArrayXd negative_part = Eigen::ArrayXd::Zero(x_.size());
        std::unique_ptr<EntrywisePoint> point;
        Solution solution;
        double level = 1;
        double drift = 1;
        for (int round = 0; round < most_levels; ++round) {
            const bool exact = level <= squares_.minCoeff();
            const bool last = exact || drift <= goal_.tol;
            Goal inner = goal_;
            inner.aim = last ? final_aim : std::clamp(1e-3 * drift, final_aim, 1e-4);
            set_level(level);
            // At level 1 only the fixed entries are bound, and no entry is further than 1 + |C|.
            dual_.floor = round == 0 ? -(0.5 + dual_.center.abs()).sum() : -infinity;
            point.reset();
            point = std::make_unique<EntrywisePoint>(
                dual_, dual_.bound * (x_ + negative_part - dual_.center));
            minimize(point, inner, {.error = 1e-9, .iterations = 5, .line_trials = 30},
                     solution.iterations);
            const bool solved = point->error.within(std::max(inner.aim, goal_.tol / 10));
            if (round == 0 && !point->error.within(inner.aim))
                check_certificate(dual_, point->y, options_);

            // An entry below the level moves by only its weight's share of what it should.
            const double moved =
                (squares_ < level).select((flat(point->x) - x_).abs(), 0.0).maxCoeff();
            const double last_drift =
                std::exchange(drift, moved * std::max(1.0, level / least_positive_));
            x_ = flat(point->x);
            negative_part = dual_.center + point->y.array() - x_;
            solution.converged = solved && last && drift <= goal_.tol / 4;
            if (solution.converged || !solved || exact) break;

            // A lower level makes each solve harder, so only slow progress takes it past the
            // weights.
            if (level <= least_positive_ && drift < last_drift / 3) continue;
            const double size = negative_part.abs().maxCoeff();
            const double next = level > least_positive_
                                    ? std::max(level / level_ratio(size), least_positive_)
                                    : std::max(level / (size < 1e4 ? 4 : 1), lowest_level_);
            negative_part *= level / next;
            level = next;
        }
        solution.root = point->root();
        return solution;
    }

private:
    static Matrix entry_weights(const Matrix& weights, Index d) {
        if (weights.size() == 0) return Matrix::Ones(d, d);
        if (weights.cols() > 1) return symmetrized(weights, 0);
        return weights.cwiseSqrt() * weights.cwiseSqrt().transpose();
    }

    /// The negative part grows as the level falls. It may grow at once to the size of X, then
    /// tenfold at a time, but not so far that its rounding errors swamp X.
    static double level_ratio(double negative_size) {
        constexpr double largest_size = 1e8;
        return std::clamp(std::min(std::max(1 / negative_size, 10.0), largest_size / negative_size),
                          1.0, 1e3);
    }

    void set_level(double level) {
        const Eigen::ArrayXd share = squares_ / level;
        const auto soft = !held_ && share > 1 + 1e-12;
        dual_.center = flat(dual_.g) + (1 - share).max(0.0) * (x_ - flat(dual_.g));
        dual_.bound = (held_ || soft).cast<double>();
        dual_.softness = soft.select(1 / (share - 1), 0.0);
    }

    const NearestOptions& options_;
    Goal goal_;
    Eigen::Array<bool, Eigen::Dynamic, 1> held_;
    EntrywiseDual dual_;
    Eigen::ArrayXd x_;
    Eigen::ArrayXd squares_;  ///< The squared weights, with a largest of 1.
    double least_positive_ = 1;
    double lowest_level_ = 1;
    bool has_fixed_entries_ = false;
};

}  // namespace corvec::detail
