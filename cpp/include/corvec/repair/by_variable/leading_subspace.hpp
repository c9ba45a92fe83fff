// Following the leading eigenspace of A = G + diag(y) while y changes.
//
// The state is k Ritz pairs (lambda, v), with their residuals A v - lambda v. `improve` is a step
// of preconditioned conjugate gradients on each Rayleigh quotient v'A v / v'v, and costs one
// product of G with k vectors. It takes A outside the subspace to be about -diag(depth), so that a
// residual divided by lambda + depth is about the vector's error. It holds five d x k arrays at
// most.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "corvec/core/blas.hpp"
#include "corvec/core/cholesky.hpp"
#include "corvec/core/eigensystem.hpp"
#include "corvec/repair/array_passes.hpp"

namespace corvec::detail {

/// The Rayleigh-Ritz step: solves V'A V u = lambda V'V u, given the lower triangle of V'A V in
/// `reduced`, which it replaces by the u. False if the columns of V are not independent.
template <class Scalar>
bool rayleigh_ritz(blas::In<Scalar> v, MatrixOf<Scalar>& reduced, Vector& values) {
    const Index k = v.cols();
    MatrixOf<Scalar> gram(k, k);
    blas::syrk<Scalar>(blas::Op::transposed, v, gram);
    if (!cholesky_in_place<Scalar>(gram)) return false;
    for (Index j = 0; j < k; ++j) {
        for (Index i = 0; i < j; ++i) reduced(i, j) = reduced(j, i);
    }
    blas::divide_by_lower_transposed<Scalar>(gram, reduced);
    reduced = matrix_of<Scalar>(k, k, [&](Index i, Index j) { return reduced(j, i); });
    blas::divide_by_lower_transposed<Scalar>(gram, reduced);
    const auto is_finite = [](Scalar x) { return std::isfinite(x); };
    if (!std::all_of(reduced.data(), reduced.data() + k * k, is_finite)) return false;
    Eigensystem<Scalar> eigen(std::move(reduced));
    values = eigen.values();
    reduced = copy_of<Scalar>(eigen.vectors());
    blas::solve_lower_transposed<Scalar>(gram, reduced);
    return true;
}

template <class Scalar>
class LeadingSubspace {
public:
    using Array = MatrixOf<Scalar>;

    LeadingSubspace(const Array& g, Vector y)
        : g_(g), y_(std::move(y)), vectors_(g.rows(), 0), residuals_(g.rows(), 0) {}

    [[nodiscard]] Index size() const { return values_.size(); }
    [[nodiscard]] const Vector& y() const { return y_; }
    [[nodiscard]] const Vector& values() const { return values_; }
    [[nodiscard]] View<const Scalar> vectors() const { return vectors_; }
    [[nodiscard]] View<const Scalar> residuals() const { return residuals_; }

    /// Adds directions. False if they are not independent of those it has.
    [[nodiscard]] bool extend(Array columns) {
        const Index added = columns.cols();
        const Index old = size();
        step_ = step_image_ = Array();
        Array images = allocate<Array>(g_.rows(), old + added);
        const View<Scalar> added_images = View(images).rightCols(added);
        for_each_entry(vectors_, [&](Index i, Index j) {
            images(i, j) = residuals_(i, j) + vectors_(i, j) * Scalar(values_[j]);
        });
        for_each_entry(
            columns, [&](Index i, Index j) { added_images(i, j) = Scalar(y_[i]) * columns(i, j); });
        blas::gemm<Scalar>(Op::plain, g_, Op::plain, columns, added_images, 1, 1);
        residuals_ = std::move(images);
        if (old == 0) {
            vectors_ = std::move(columns);
        } else {
            vectors_ = side_by_side<Scalar>(vectors_, columns);
        }
        return extract();
    }

    /// Adds `amount` to all of y, which moves the values alone.
    void shift(double amount) {
        y_ = shifted_by(y_, amount);
        values_ = shifted_by(values_, amount);
    }

    /// Adds `change` to y and moves towards the leading eigenspace there. With `momentum`, the next
    /// step will be conjugate to this one, which pays where convergence is slow.
    [[nodiscard]] bool improve(const Vector& change, const Vector& depth, bool momentum) {
        y_ += change;
        const VectorOf<Scalar> y = narrowed(y_);
        const Matrix pooling = pooling_weights(mean_of(depth));
        find_direction(narrowed(change), narrowed(depth), pooling);
        step_image_ = blas::product<Scalar>(Op::plain, g_, Op::plain, step_);

        // Along v + t s the Rayleigh quotient rises by (2 t slope - t^2 bend) / (1 + t^2 norm).
        Matrix sums(size(), 3);
        parallel_columns(step_, [&](Index j) {
            const auto s = View(step_).col(j);
            const double norm = blas::dot<Scalar>(s, s);
            const double quadratic = blas::dot<Scalar>(s, vector_of<Scalar>(s.rows(), [&](Index i) {
                                                           return step_image_(i, j) + y[i] * s[i];
                                                       }));
            sums(j, 0) = blas::dot<Scalar>(s, residuals().col(j));
            sums(j, 1) = values_[j] * norm - quadratic;
            sums(j, 2) = norm;
        });
        sums = pooled(pooling, sums);
        parallel_columns(step_, [&](Index j) {
            const double slope = sums(j, 0);
            const double bend = sums(j, 1);
            const double norm = sums(j, 2);
            const double best = 2 * slope / (bend + std::hypot(bend, 2 * slope * std::sqrt(norm)));
            // A bounded turn keeps the new vectors independent.
            const auto length = Scalar(slope > 0 ? std::min(best, 2 / std::sqrt(norm)) : 0);
            const auto value = Scalar(values_[j]);
            scale(View(step_).col(j), length);
            scale(View(step_image_).col(j), length);
            for (Index i = 0; i < y.size(); ++i)
                residuals_(i, j) += value * vectors_(i, j) + step_image_(i, j) + y[i] * step_(i, j);
            for (Index i = 0; i < y.size(); ++i) vectors_(i, j) += step_(i, j);
        });
        if (!momentum) step_ = step_image_ = Array();
        return extract();
    }

private:
    using Op = blas::Op;

    static VectorOf<Scalar> narrowed(const Vector& values) {
        return vector_of<Scalar>(values.size(), [&](Index i) { return values[i]; });
    }

    static Matrix pooled(const Matrix& pooling, const Matrix& sums) {
        Matrix result(sums.rows(), sums.cols());
        blas::serial_product(pooling, sums, result);
        return result;
    }

    /// Weights that average a quantity over Ritz pairs of similar value. Step lengths found from
    /// such averages do not depend on the basis within a cluster, which rounding decides.
    [[nodiscard]] Matrix pooling_weights(double depth) const {
        constexpr double bandwidth = 0.02;  // values within about 2% of each other are pooled
        const Vector place =
            vector_of(size(), [&](Index i) { return std::asinh(values_[i] / depth) / bandwidth; });
        Matrix weights(size(), size());
        parallel_entries(weights, [&](Index i, Index j) {
            const double distance = square(place[i] - place[j]);
            weights(i, j) = distance < 100 ? std::exp(-distance) : 0;
        });
        const Vector totals =
            sum_of_columns(weights, [&](Index i, Index j) { return weights(i, j); });
        for_each_entry(weights, [&](Index i, Index j) { weights(i, j) /= totals[i]; });
        return weights;
    }

    /// Brings the residuals up to date with a change of y, and turns them into the next step.
    void find_direction(const VectorOf<Scalar>& change, const VectorOf<Scalar>& depth,
                        const Matrix& pooling) {
        const VectorOf<Scalar> y = narrowed(y_);
        const Index d = y.size();
        const bool conjugate = step_.size() > 0;
        Array direction = allocate<Array>(g_.rows(), size());
        Matrix sums(size(), 2);
        parallel_columns(direction, [&](Index j) {
            const auto value = Scalar(std::max(values_[j], 0.0));
            for (Index i = 0; i < d; ++i) residuals_(i, j) += change[i] * vectors_(i, j);
            for (Index i = 0; i < d; ++i) direction(i, j) = residuals_(i, j) / (value + depth[i]);
            if (!conjugate) return;
            const View<Scalar> bent = View(step_image_).col(j);
            for (Index i = 0; i < d; ++i) bent[i] = (value - y[i]) * step_(i, j) - bent[i];
            sums(j, 0) = blas::dot<Scalar>(View(direction).col(j), bent);
            sums(j, 1) = blas::dot<Scalar>(View(step_).col(j), bent);
        });
        if (conjugate) {
            sums = pooled(pooling, sums);
            parallel_columns(direction, [&](Index j) {
                const auto share = Scalar(sums(j, 1) > 0 ? sums(j, 0) / sums(j, 1) : 0);
                for (Index i = 0; i < d; ++i) direction(i, j) -= share * step_(i, j);
            });
        }
        step_image_ = Array();
        step_ = std::move(direction);
        const Array inside = blas::product<Scalar>(Op::transposed, vectors_, Op::plain, step_);
        blas::gemm<Scalar>(Op::plain, vectors_, Op::plain, inside, step_, -1, 1);
    }

    /// Finds the Ritz pairs, from any basis in `vectors_` and its image under A in `residuals_`.
    [[nodiscard]] bool extract() {
        const Index k = vectors_.cols();
        Array rotation(k, k);
        blas::symmetric_product<Scalar>(vectors_, residuals_, rotation);
        if (!rayleigh_ritz<Scalar>(vectors_, rotation, values_)) return false;
        Array rotated = allocate<Array>(g_.rows(), k);
        for (Array* array : {&vectors_, &residuals_, &step_, &step_image_}) {
            if (array->size() == 0) continue;
            blas::gemm<Scalar>(Op::plain, *array, Op::plain, rotation, rotated);
            std::swap(*array, rotated);
        }
        const VectorOf<Scalar> values = narrowed(values_);
        parallel_entries(vectors_,
                         [&](Index i, Index j) { residuals_(i, j) -= values[j] * vectors_(i, j); });
        return true;
    }

    const Array& g_;
    Vector y_;
    Vector values_;
    Array vectors_;
    Array residuals_;
    Array step_;
    Array step_image_;  ///< G times the step.
};

}  // namespace corvec::detail
