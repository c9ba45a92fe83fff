// Finishing a repair from one eigendecomposition, in place of a new one for each Newton step. It is
// for a model's repair, which may not use single precision, where the answer's rank is high.
//
// Near the optimum, A changes only by a small diagonal E. Split its eigenvectors into S, which are
// those of the smaller side of zero and some guards, and the others, O. If E is smaller than O's
// eigenvalues, the side's new eigenvectors are V = S U + O Z, where perturbation theory gives
//
//     Z(i, j) = (O' E V)(i, j) / (theta(j) - lambda(i)),
//
// and the Rayleigh-Ritz step gives U and theta. That costs a quarter of a decomposition, and
// alternates with quasi-Newton steps in y.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "corvec/repair/by_variable/full_spectrum.hpp"
#include "corvec/repair/by_variable/leading_subspace.hpp"
#include "corvec/repair/descent_steps.hpp"

namespace corvec::detail {

/// The Ritz pairs of A + E on one side of zero, with their guards, in ascending order.
class PerturbedSide {
public:
    /// `width` counts the side's eigenvectors and the guards.
    PerturbedSide(View<const double> basis, const Vector& lambda, bool negative, Index width)
        : lambda_(lambda),
          negative_(negative),
          first_(negative ? 0 : lambda.size() - width),
          first_other_(negative ? width : 0),
          others_(basis.middleCols(first_other_, lambda.size() - width)),
          values_(part_of(lambda, first_, width)),
          vectors_(copy_of(basis.middleCols(first_, width))),
          coordinates_(matrix_of(lambda.size(), width,
                                 [&](Index i, Index j) { return i == first_ + j ? 1 : 0; })) {}

    /// The distance of the other eigenvalues from zero.
    [[nodiscard]] double gap() const {
        return std::abs(lambda_[negative_ ? first_other_ : first_ - 1]);
    }

    /// The pairs without the guards.
    [[nodiscard]] Vector values() const {
        return part_of(values_, negative_ ? 0 : values_.size() - count(), count());
    }
    [[nodiscard]] View<const double> vectors() const {
        return negative_ ? View(vectors_).leftCols(count()) : View(vectors_).rightCols(count());
    }

    [[nodiscard]] bool follow(const Vector& e) {
        using blas::Op;
        Matrix change = blas::product(Op::transposed, others_, Op::plain, times(e, vectors_));
        const auto z = View(coordinates_).middleRows(first_other_, others_.cols());
        // The last guards lie next to the others, and need only be kept from running wild.
        const double least = gap() / 2;
        for_each_entry(z, [&](Index i, Index j) {
            const double distance = values_[j] - lambda_[first_other_ + i];
            const double next =
                change(i, j) / (negative_ ? std::min(distance, -least) : std::max(distance, least));
            change(i, j) = next - std::exchange(z(i, j), next);
        });
        blas::gemm(Op::plain, others_, Op::plain, change, vectors_, 1, 1);
        return extract(e);
    }

private:
    [[nodiscard]] Index count() const { return count_above(negative_ ? -values_ : values_, 0); }

    static Matrix times(const Vector& diagonal, const Matrix& a) {
        return matrix_of(a.rows(), a.cols(),
                         [&](Index i, Index j) { return diagonal[i] * a(i, j); });
    }

    bool extract(const Vector& e) {
        const Index width = values_.size();
        Matrix rotation = Matrix::Zero(width, width);
        Matrix added = rotation;
        blas::symmetric_product(coordinates_, times(lambda_, coordinates_), rotation);
        blas::symmetric_product(vectors_, times(e, vectors_), added);
        for_each_entry(added, [&](Index i, Index j) { rotation(i, j) += added(i, j); });
        if (!rayleigh_ritz<double>(vectors_, rotation, values_)) return false;
        for (Matrix* array : {&vectors_, &coordinates_})
            *array = blas::product(blas::Op::plain, *array, blas::Op::plain, rotation);
        return true;
    }

    const Vector& lambda_;
    bool negative_;
    Index first_;
    Index first_other_;
    View<const double> others_;
    Vector values_;
    Matrix vectors_;
    Matrix coordinates_;  ///< of the vectors in the old eigenbasis: U and Z
};

/// How many eigenvectors to follow for a change of size `reach`, or 0 if it would take too many.
/// The cut avoids equal eigenvalues, whose vectors rounding would choose.
inline Index width_to_follow(const Vector& lambda, bool negative, double reach) {
    constexpr double least_clearance = 1.1;  // of the others from zero, in units of the reach
    constexpr double ample_clearance = 6;    // each step then gains nearly a digit
    constexpr double tied = 1e-8;            // of the largest eigenvalue
    const Index d = lambda.size();
    // Guards hasten convergence, but beyond so many they cost more than they save.
    const Index most_guards = d / 6;
    const Index most_optional_guards = d / 12;
    const auto beyond = [&](Index k) { return negative ? lambda[k] : -lambda[d - 1 - k]; };
    const double apart = tied * blas::peak(lambda);
    Index own = 0;
    while (own < d && beyond(own) <= 0) ++own;
    Index width = 0;
    for (Index k = std::max<Index>(own, 1); k <= own + most_guards && k < d; ++k) {
        if (beyond(k) < least_clearance * reach || beyond(k) - beyond(k - 1) < apart) continue;
        if (width > 0 && k > own + most_optional_guards) break;
        width = k;
        if (beyond(k) > ample_clearance * reach) break;
    }
    return width;
}

/// True if it leaves a converged answer in `solution`.
inline bool finish_by_perturbation(DiagonalPoint<double>& point, const RepairGoal& goal,
                                   DualSolution& solution) {
    constexpr int most_steps = 10;      // by then Newton's method would have been quicker
    constexpr double most_lift = 1e-8;  // the default floor of the eigenvalues
    const Matrix& g = point.dual().g;
    const Vector& b = point.dual().diagonal;
    ConeProjection<double>& projection = point.projection();
    const bool negative = projection.side_is_negative();
    if (negative && !point.from_negative_part()) return false;
    const auto hessian = point.hessian();
    Vector step = -hessian.precondition(point.gradient);
    const Index width = width_to_follow(projection.values(), negative, blas::peak(step));
    if (width == 0) return false;
    PerturbedSide side(projection.vectors(), projection.values(), negative, width);

    // An entry is off by at most the excess, which leaves the safety factor mostly unused.
    const double aim = 3 * goal.aim;
    Vector y = point.y;
    Vector gradient = point.gradient;
    SecantMemory memory(most_steps);
    for (int steps = 1; steps <= most_steps; ++steps) {
        y += step;
        // By Weyl's inequality, none of the other eigenvalues has then changed its sign.
        const Vector e = y - point.y;
        if (!((negative ? -e.minCoeff() : e.maxCoeff()) < side.gap()) || !side.follow(e)) break;
        const Vector values = side.values();
        const auto vectors = side.vectors();
        const Vector part = diagonal_of_product<double>(vectors, values, vectors);
        const Vector excess = negative ? Vector(y - part) : Vector(part - b);
        ErrorEstimate error = ErrorEstimate::of_excess(excess, b);
        error.squared_distance = point.error.squared_distance;
        if (error.within(aim)) {
            Matrix residuals = matrix_of(g.rows(), values.size(), [&](Index i, Index j) {
                return (y[i] - values[j]) * vectors(i, j);
            });
            blas::gemm(blas::Op::plain, g, blas::Op::plain, vectors, residuals, 1, 1);
            const Vector squares = row_squares(residuals);
            error.entry = std::max(error.entry, std::sqrt(squares.maxCoeff()) / b.minCoeff());
            error.squared_norm += 2 * squares.sum();
            // A - A- falls short of semidefinite by the squared residuals over the gap, or less.
            const double lift = negative ? 4 * squares.sum() / side.gap() : 0;
            if (error.within(aim) && lift < most_lift) {
                solution = {std::move(y),
                            copy_as<double, double>(vectors, roots_of(shifted_by(values, -lift))),
                            negative, solution.iterations + steps, true};
                return true;
            }
        } else if (excess.norm() > gradient.norm()) {
            break;
        }
        memory.remember(step, excess - gradient);
        gradient = excess;
        step = memory.step(gradient, [&](Vector& x) { x = hessian.precondition(x); });
    }
    return false;
}

}  // namespace corvec::detail
