// Minimising any smooth loss of the entries of a correlation matrix.
//
// The matrix is X'X, where X has a column of unit length for each variable, so every iterate is
// valid (Burer and Monteiro 2003). A quasi-Newton step in X costs two matrix products and one pass
// over the entries, and no decomposition.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "corvec/core/blas.hpp"
#include "corvec/core/eigensystem.hpp"
#include "corvec/core/function_ref.hpp"
#include "corvec/repair/array_passes.hpp"
#include "corvec/repair/descent_steps.hpp"

namespace corvec::detail {

/// Returns the loss of the entries below the diagonal, and replaces each, and its mirror image, by
/// the loss's derivative.
using EntryLoss = FunctionRef<double(Matrix&)>;

class RootDescent {
public:
    /// Up to here steps are so cheap that the root has full rank, and they go on to the end.
    static constexpr Index most_for_thorough = 48;

    /// The most memory that a descent takes.
    static double bytes(Index d, Index rank) {
        return 8.0 * static_cast<double>(d * (d + (2 * remembered + 4) * rank));
    }

    /// Starts from the positive part of `start`, a symmetric matrix with a unit diagonal. The
    /// loss's second derivative in entry (i, j) should be about (scales[i] scales[j])^2.
    RootDescent(Matrix start, Vector scales) : scales_(std::move(scales)) {
        const Index d = start.rows();
        scale_symmetric(start, scales_);
        Eigensystem<double> eigen(std::move(start));
        const Vector& values = eigen.values();
        const double trace = scales_.squaredNorm();
        const bool thorough = d <= most_for_thorough;
        rank_ = thorough ? d : count_above(values, least_eigenvalue * trace / d);
        // The shift is what the nearest matrix would do, but no direction may be lost for good.
        const double shift = shift_to_trace(values, trace);
        constexpr double kept_share = 0.1;   // of an eigenvalue that the shift would remove
        constexpr double seed_share = 1e-3;  // of the shift, for a direction that has no length
        const double least = thorough ? seed_share * std::max(-shift, seed_share * trace / d) : 0;
        const Vector roots = vector_of(rank_, [&](Index k) {
            const double value = values[d - rank_ + k];
            return std::sqrt(std::max({value + shift, kept_share * value, least}));
        });
        const auto vectors = eigen.highest(rank_);
        x_.resize(rank_ * d);
        for_each_entry(vectors,
                       [&](Index i, Index k) { x_[k + i * rank_] = vectors(i, k) * roots[k]; });
        normalise(x_);
        constexpr double damping = 3;  // mean eigenvalues, which keep a short row's steps modest
        softness_ = Vector::Constant(rank_, damping * trace / d);
        for_each_entry(shaped(x_), [&](Index k, Index i) {
            softness_[k] += square(scales_[i] * x_[k + i * rank_]);
        });
        for (Index k = 0; k < rank_; ++k) softness_[k] = 1 / softness_[k];
    }

    [[nodiscard]] Index rank() const { return rank_; }

    /// The d x rank matrix X'.
    [[nodiscard]] Matrix root() const { return transposed(shaped(x_)); }

    /// Steps until they gain little, or the loss is below `negligible`.
    void minimise(EntryLoss loss, double negligible) {
        const Index d = scales_.size();
        const bool thorough = d <= most_for_thorough;
        // A large descent stops once its steps, of two products each, gain about a percent.
        const int most_steps = thorough ? 400 : 60;
        const double least_gain = thorough ? 1e-5 : 1.2e-2;
        constexpr int window = 4;       // the gain is that of so many steps, since single ones vary
        constexpr int most_trials = 6;  // a direction that needs more is dropped with its memory
        work_ = allocate(d, d);
        Vector gradient(x_.size());
        std::vector<double> losses{evaluate(x_, loss, gradient)};
        SecantMemory memory(thorough ? remembered_if_thorough : remembered);
        for (int steps = 1; steps <= most_steps && losses.back() > negligible; ++steps) {
            Vector step = direction(memory, gradient);
            Vector next(x_.size());
            Vector next_gradient(x_.size());
            const double value =
                backtrack(losses.back(), gradient.dot(step), most_trials, [&](double length) {
                    for (Index k = 0; k < x_.size(); ++k) next[k] = x_[k] + length * step[k];
                    normalise(next);
                    return evaluate(next, loss, next_gradient);
                });
            if (!(value < losses.back())) {
                if (memory.latest() == nullptr) break;
                memory.clear();
                continue;
            }
            for (Index k = 0; k < x_.size(); ++k) {
                step[k] = next[k] - x_[k];
                gradient[k] = next_gradient[k] - gradient[k];
            }
            memory.remember(std::move(step), std::exchange(gradient, std::move(next_gradient)));
            x_ = std::move(next);
            losses.push_back(value);
            if (losses.size() > window && losses.end()[-1 - window] < (1 + least_gain) * value)
                break;
        }
        work_ = Matrix();
    }

private:
    static constexpr Index remembered = 2;               // secants, each twice the size of X
    static constexpr Index remembered_if_thorough = 16;  // a small X leaves room for more
    static constexpr double least_eigenvalue = 1e-7;     // of the mean: above the floor of a repair

    template <class Entries>
    [[nodiscard]] auto shaped(Entries& x) const -> decltype(reshaped(x, 0, 0)) {
        return reshaped(x, rank_, scales_.size());
    }

    void normalise(Vector& x) const {
        for (Index i = 0; i < scales_.size(); ++i)
            scale(shaped(x).col(i), 1 / blas::norm(shaped(x).col(i)));
    }

    /// The loss, and its gradient along the spheres.
    double evaluate(const Vector& x, EntryLoss loss, Vector& gradient) {
        blas::syrk(blas::Op::transposed, shaped(x), work_);
        const double value = loss(work_);
        set_diagonal(work_, 0);
        blas::gemm(blas::Op::plain, shaped(x), blas::Op::plain, work_, shaped(gradient));
        for (Index i = 0; i < scales_.size(); ++i)
            blas::project_out(shaped(x).col(i), shaped(gradient).col(i));
        return value;
    }

    /// Applies the inverse Hessian of a quadratic loss for one variable at a time, on its sphere.
    /// The rows of X start out orthogonal, which makes that diagonal.
    void precondition(Vector& v, double factor) const {
        for (Index i = 0; i < scales_.size(); ++i) {
            const auto own = shaped(x_).col(i);
            const auto column = shaped(v).col(i);
            double along = 0;
            double length = 0;
            for (Index k = 0; k < rank_; ++k) {
                along += softness_[k] * own[k] * column[k];
                length += softness_[k] * own[k] * own[k];
            }
            const double radial = along / length;
            const double weight = factor / square(scales_[i]);
            for (Index k = 0; k < rank_; ++k)
                column[k] = weight * softness_[k] * (column[k] - radial * own[k]);
        }
    }

    [[nodiscard]] Vector direction(const SecantMemory& memory, const Vector& gradient) const {
        double factor = 0.5;  // both ends of each entry move at once
        if (const auto* latest = memory.latest()) {
            Vector image = latest->change;
            precondition(image, 1);
            factor = latest->curvature / image.dot(latest->change);
        }
        return memory.step(gradient, [&](Vector& v) { precondition(v, factor); });
    }

    Vector scales_;
    Index rank_ = 0;
    Vector x_;
    Vector softness_;  ///< the inverse of the curvature along each row of X
    Matrix work_;
};

}  // namespace corvec::detail
