// What a rearrangement heads for: the target, less what is known to be out of reach.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "corvec/core/symmetric.hpp"
#include "corvec/repair/nearest.hpp"
#include "corvec/repair/valid.hpp"
#include "corvec/sample/rearrangement/reorderable_table.hpp"

namespace corvec::detail {

/// Chasing an entry that cannot be met would spoil others that can. So such an entry gives way to
/// the nearest that its pair allows, and an indefinite matrix to the nearest valid one.
class FeasibleTarget {
public:
    FeasibleTarget(const ReorderableTable& table, const ConstMatrixRef& target,
                   std::optional<double> tol)
        : matrix_(symmetrized(target, 1)), tolerances_(table.cols()), rows_(table.rows()) {
        const Index d = table.cols();
        for (Index j = 0; j < d; ++j) {
            const double steps = table.column(j).tied ? tied_steps : 1;
            tolerances_[j] =
                tol.value_or(std::max(least_default, steps / static_cast<double>(rows_)));
        }
        for_each_below_diagonal(d, [&](Index i, Index j) {
            const double allowed = allowed_for_pair(table, i, j, matrix_(i, j));
            if (std::abs(allowed - matrix_(i, j)) > tolerance(i, j)) {
                matrix_(i, j) = matrix_(j, i) = allowed;
            }
        });
        if (!is_correlation(matrix_) && repair()) {
            repaired_for_ = is_correlation(target) ? Shortfall::Cause::other_bounds
                                                   : Shortfall::Cause::invalid_matrix;
        }
    }

    const Matrix& matrix() const { return matrix_; }
    double tolerance(Index i, Index j) const { return std::max(tolerances_[i], tolerances_[j]); }

    /// Whether the search should expect to fall short even of this matrix.
    bool doubtful() const { return repaired_for_ || rows_ <= matrix_.rows(); }

    /// Turns a table's correlations into what they lack.
    Matrix errors(Matrix correlations) const {
        for (Index j = 0; j < matrix_.cols(); ++j) {
            for (Index i = 0; i < matrix_.rows(); ++i) {
                correlations(i, j) = i == j ? 0 : matrix_(i, j) - correlations(i, j);
            }
        }
        return correlations;
    }

    /// How far an error is past its tolerance, less a margin for the rounding of the values.
    double excess(double error, Index i, Index j) const {
        return std::max(std::abs(error) - 0.98 * tolerance(i, j), 0.0);
    }

    /// What the search minimises: 0 when every entry is within its tolerance.
    double loss(const Matrix& errors) const {
        double sum = 0;
        for (Index j = 0; j < errors.cols(); ++j) {
            for (Index i = 0; i < j; ++i) sum += square(excess(errors(i, j), i, j));
        }
        return sum;
    }

    /// Whether no error is more than a few times its tolerance.
    bool is_close(const Matrix& errors) const {
        for (Index j = 0; j < errors.cols(); ++j) {
            for (Index i = 0; i < j; ++i) {
                if (std::abs(errors(i, j)) > 5 * tolerance(i, j)) return false;
            }
        }
        return true;
    }

    /// Finds the pair that is furthest past its tolerance, if any is, and the largest error.
    void judge(const ConstMatrixRef& target, const Matrix& achieved, Rearranged& result) const {
        double furthest = 1e-14;  // the estimate's own rounding
        for (Index j = 0; j < achieved.cols(); ++j) {
            for (Index i = 0; i < j; ++i) {
                const double error = std::abs(achieved(i, j) - target(i, j));
                result.max_error = std::max(result.max_error, error);
                if (error - tolerance(i, j) <= furthest) continue;
                furthest = error - tolerance(i, j);
                result.shortfall = {i, j, target(i, j), achieved(i, j), tolerance(i, j), -1, 1, {}};
            }
        }
    }

    /// Fills in the bounds, and the cause that accounts for most of the error.
    void explain(const ReorderableTable& table, Shortfall& pair) const {
        using Cause = Shortfall::Cause;
        const Index i = pair.row;
        const Index j = pair.column;
        pair.lower = table.bound(i, j, -1);
        pair.upper = table.bound(i, j, 1);
        const double own = std::abs(allowed_for_pair(table, i, j, pair.target) - pair.target);
        if (table.column(i).levels == 1 || table.column(j).levels == 1) {
            pair.cause = Cause::constant;
        } else if (2 * own > std::abs(pair.achieved - pair.target) && own > pair.tolerance) {
            const bool inside = pair.lower < pair.target && pair.target < pair.upper;
            pair.cause = inside ? Cause::coarse : Cause::out_of_bounds;
        } else {
            pair.cause =
                repaired_for_.value_or(rows_ <= table.cols() ? Cause::few_rows : Cause::not_found);
        }
    }

private:
    /// The defaults that RearrangeOptions::tol states, in steps of 1 / n and at the least.
    static constexpr double tied_steps = 5;
    static constexpr double least_default = 1e-4;

    /// The correlation nearest to r that two columns can have, as far as is known.
    static double allowed_for_pair(const ReorderableTable& table, Index i, Index j, double r) {
        const double bound = table.bound(i, j, r < 0 ? -1 : 1);
        if (std::abs(r) >= std::abs(bound)) return bound;
        const double step = table.step(i, j);
        return step == 0 ? r : bound + step * std::round((r - bound) / step);
    }

    /// Takes the nearest valid matrix, unless that is within every tolerance. Tells whether it did.
    bool repair() {
        constexpr double grid = 1 << 16;  // hides the rounding, which depends on the thread count
        Matrix nearest = repair_latent(Matrix(matrix_), Repair::nearest).matrix;
        bool has_moved = false;
        for (Index j = 0; j < nearest.cols(); ++j) {
            for (Index i = 0; i < j; ++i) {
                if (std::abs(nearest(j, i) - matrix_(j, i)) < 1 / grid) {
                    nearest(i, j) = nearest(j, i) = matrix_(j, i);
                    continue;
                }
                nearest(i, j) = nearest(j, i) = std::rint(nearest(j, i) * grid) / grid;
                has_moved = has_moved || std::abs(nearest(j, i) - matrix_(j, i)) > tolerance(i, j);
            }
        }
        if (has_moved) matrix_ = std::move(nearest);
        return has_moved;
    }

    Matrix matrix_;
    std::vector<double> tolerances_;
    Index rows_;
    std::optional<Shortfall::Cause> repaired_for_;
};

/// Tells when a search has met its goal, or has used up its patience without the loss falling by a
/// tenth. Patience is counted in work and never in time, so that a seed gives one result.
class Plateau {
public:
    explicit Plateau(double loss) : best_(loss), mark_(loss) {}

    bool reached() const { return best_ == 0 || spent_ >= 1; }
    double best() const { return best_; }

    /// Counts a round that took this share of the patience. Tells whether its loss is the least.
    bool record(double loss, double share) {
        spent_ += share;
        if (loss < 0.9 * mark_) {
            mark_ = loss;
            spent_ = 0;
        }
        return loss < std::exchange(best_, std::min(best_, loss));
    }

private:
    double best_, mark_;
    double spent_ = 0;
};

}  // namespace corvec::detail
