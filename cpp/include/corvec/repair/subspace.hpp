// Following the leading eigenspace of G + diag(y) while y changes.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "corvec/core/blas.hpp"
#include "corvec/core/cholesky.hpp"
#include "corvec/core/eigensystem.hpp"
#include "corvec/repair/problem.hpp"

namespace corvec::detail {

/// k Ritz pairs (lambda, v) of A = G + diag(y), with their residuals A v - lambda v.
///
/// `improve` is a step of preconditioned conjugate gradients on each Rayleigh quotient, and costs
/// one product of G with k vectors. It takes A outside the subspace to be about -diag(depth), so
/// that a residual divided by lambda + depth is about the vector's error. It holds five d x k
/// arrays at most.
template <class Scalar>
class Subspace {
public:
    using Array = MatrixOf<Scalar>;

    Subspace(const Array& g, Vector y)
        : g_(g), y_(std::move(y)), vectors_(g.rows(), 0), residuals_(g.rows(), 0) {}

    [[nodiscard]] Index size() const { return values_.size(); }
    [[nodiscard]] const Vector& y() const { return y_; }
    [[nodiscard]] const Vector& values() const { return values_; }
    [[nodiscard]] const Array& vectors() const { return vectors_; }
    [[nodiscard]] const Array& residuals() const { return residuals_; }

    /// Adds directions. False if they are not independent of those it has.
    [[nodiscard]] bool extend(Array columns) {
        const Index added = columns.cols();
        const Index old = size();
        step_ = step_image_ = Array();
        Array images = allocate<Array>(g_.rows(), old + added);
        images.leftCols(old) = residuals_ + vectors_ * values_.cast<Scalar>().asDiagonal();
        images.rightCols(added) = y_.cast<Scalar>().asDiagonal() * columns;
        blas::gemm<Scalar>(Op::plain, g_, Op::plain, columns, images.rightCols(added), 1, 1);
        residuals_ = std::move(images);
        if (old == 0) {
            vectors_ = std::move(columns);
        } else {
            vectors_.conservativeResize(Eigen::NoChange, old + added);
            vectors_.rightCols(added) = columns;
        }
        return extract();
    }

    /// Adds `amount` to all of y, which moves the values alone.
    void shift(double amount) {
        y_.array() += amount;
        values_.array() += amount;
    }

    /// Adds `change` to y and moves towards the leading eigenspace there. With `momentum`, the next
    /// step will be conjugate to this one, which pays where convergence is slow.
    [[nodiscard]] bool improve(const Vector& change, const Vector& depth, bool momentum) {
        y_ += change;
        const VectorOf<Scalar> y = y_.cast<Scalar>();
        const Matrix pooling = pooling_weights(depth.mean());
        find_direction(change.cast<Scalar>(), depth.cast<Scalar>(), pooling);
        step_image_ = blas::product<Scalar>(Op::plain, g_, Op::plain, step_);

        // Along v + t s the Rayleigh quotient rises by (2 t slope - t^2 bend) / (1 + t^2 norm).
        Matrix sums(size(), 3);
        for_each_column(step_, [&](Index j) {
            const auto s = step_.col(j);
            const double norm = s.squaredNorm();
            const double quadratic = s.dot(step_image_.col(j) + y.cwiseProduct(s));
            sums.row(j) << s.dot(residuals_.col(j)), values_[j] * norm - quadratic, norm;
        });
        sums = pooling * sums;
        for_each_column(step_, [&](Index j) {
            const double slope = sums(j, 0);
            const double bend = sums(j, 1);
            const double norm = sums(j, 2);
            const double best = 2 * slope / (bend + std::hypot(bend, 2 * slope * std::sqrt(norm)));
            // A bounded turn keeps the new vectors independent.
            const auto length = Scalar(slope > 0 ? std::min(best, 2 / std::sqrt(norm)) : 0);
            step_.col(j) *= length;
            step_image_.col(j) *= length;
            residuals_.col(j) += Scalar(values_[j]) * vectors_.col(j) + step_image_.col(j) +
                                 y.cwiseProduct(step_.col(j));
            vectors_.col(j) += step_.col(j);
        });
        if (!momentum) step_ = step_image_ = Array();
        return extract();
    }

private:
    using Op = blas::Op;

    /// Weights that average a quantity over Ritz pairs of similar value. Step lengths found from
    /// such averages do not depend on the basis within a cluster, which rounding decides.
    [[nodiscard]] Matrix pooling_weights(double depth) const {
        constexpr double bandwidth = 0.02;
        const Eigen::ArrayXd place =
            values_.unaryExpr([&](double value) { return std::asinh(value / depth) / bandwidth; });
        Matrix weights(size(), size());
        for_each_column(weights, [&](Index j) {
            weights.col(j) = (-(place - place[j]).square().min(100.0)).exp();
        });
        return weights.rowwise().sum().cwiseInverse().eval().asDiagonal() * weights;
    }

    /// Brings the residuals up to date with a change of y, and turns them into the next step.
    void find_direction(const VectorOf<Scalar>& change, const VectorOf<Scalar>& depth,
                        const Matrix& pooling) {
        const VectorOf<Scalar> y = y_.cast<Scalar>();
        const bool conjugate = step_.size() > 0;
        Array direction = allocate<Array>(g_.rows(), size());
        Matrix sums(size(), 2);
        for_each_column(direction, [&](Index j) {
            const auto value = Scalar(std::max(values_[j], 0.0));
            residuals_.col(j) += change.cwiseProduct(vectors_.col(j));
            direction.col(j) = residuals_.col(j).array() / (value + depth.array());
            if (!conjugate) return;
            auto bent = step_image_.col(j);
            bent.array() = (value - y.array()) * step_.col(j).array() - bent.array();
            sums.row(j) << direction.col(j).dot(bent), step_.col(j).dot(bent);
        });
        if (conjugate) {
            sums = pooling * sums;
            for_each_column(direction, [&](Index j) {
                if (sums(j, 1) > 0)
                    direction.col(j) -= Scalar(sums(j, 0) / sums(j, 1)) * step_.col(j);
            });
        }
        step_image_ = Array();
        step_ = std::move(direction);
        const Array inside = blas::product<Scalar>(Op::transposed, vectors_, Op::plain, step_);
        blas::gemm<Scalar>(Op::plain, vectors_, Op::plain, inside, step_, -1, 1);
    }

    /// The Rayleigh-Ritz step, from any basis in `vectors_` and its image under A in `residuals_`.
    [[nodiscard]] bool extract() {
        const Index k = vectors_.cols();
        Array gram(k, k);
        blas::syrk<Scalar>(Op::transposed, vectors_, gram);
        if (!cholesky_in_place<Scalar>(gram)) return false;
        Array reduced(k, k);
        blas::symmetric_product<Scalar>(vectors_, residuals_, reduced);
        reduced.template triangularView<Eigen::StrictlyUpper>() = reduced.transpose();
        blas::divide_by_lower_transposed<Scalar>(gram, reduced);
        reduced.transposeInPlace();
        blas::divide_by_lower_transposed<Scalar>(gram, reduced);
        if (!reduced.allFinite()) return false;
        Eigensystem<Scalar> eigen(std::move(reduced));
        values_ = eigen.values();
        Array rotation = eigen.vectors();
        blas::solve_lower_transposed<Scalar>(gram, rotation);

        Array rotated = allocate<Array>(g_.rows(), k);
        for (Array* array : {&vectors_, &residuals_, &step_, &step_image_}) {
            if (array->size() == 0) continue;
            blas::gemm<Scalar>(Op::plain, *array, Op::plain, rotation, rotated);
            array->swap(rotated);
        }
        for_each_column(
            vectors_, [&](Index j) { residuals_.col(j) -= Scalar(values_[j]) * vectors_.col(j); });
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
