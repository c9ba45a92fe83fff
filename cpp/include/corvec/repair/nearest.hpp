// The nearest correlation matrix, by the dual Newton method of Qi and Sun (2006).
#pragma once

#include <cstdint>
#include <utility>

#include "corvec/core/blas.hpp"
#include "corvec/core/eigensystem.hpp"
#include "corvec/core/symmetric.hpp"

namespace corvec {

/// What to do with a matrix that is not positive semidefinite.
enum class Repair : std::uint8_t { nearest, clip, none };

struct NearestOptions {
    Repair method = Repair::nearest;
    double min_eigenvalue = 1e-8;
    double tol = 1e-7;
};

struct NearestCorrelation {
    Matrix matrix;
    double distance = 0;
    int iterations = 0;
    bool converged = true;
};

namespace detail {

/// matrix = root root' + ridge I, unless root is empty.
struct RepairedLatent {
    Matrix matrix;
    Matrix root;
    double ridge = 0;
    bool converged = true;
};

struct DualPoint {
    Vector diagonal, values, gradient;
    Matrix vectors, root;
    double objective = 0;

    DualPoint(const ConstMatrixRef& r, Vector at, double target)
        : diagonal(std::move(at)), vectors(r) {
        vectors.diagonal() = diagonal;
        values = eigendecompose(vectors);
        const Index rank = (values.array() > 1e-11).count();
        root = vectors.rightCols(rank) * values.tail(rank).cwiseSqrt().asDiagonal();
        gradient = root.rowwise().squaredNorm().array() - target;
        objective = values.tail(rank).squaredNorm() / 2 - target * diagonal.sum();
    }

    Vector newton_step() const {
        using blas::Op;
        const Index d = values.size();
        const Index rank = root.cols();
        Matrix omega = Matrix::Ones(d, rank);
        for (Index j = 0; j < rank; ++j) {
            const double value = values[d - rank + j];
            omega.col(j).head(d - rank) = 2 * value / (value - values.head(d - rank).array());
        }
        Matrix inner(d, rank);
        Matrix outer(d, rank);
        const auto times = [&](const Vector& h) -> Vector {
            outer = h.asDiagonal() * vectors.rightCols(rank);
            blas::gemm(Op::transposed, vectors, Op::plain, outer, inner);
            inner.array() *= omega.array();
            blas::gemm(Op::plain, vectors, Op::plain, inner, outer);
            return outer.cwiseProduct(vectors.rightCols(rank)).rowwise().sum() + 1e-10 * h;
        };
        Vector step = Vector::Zero(d);
        Vector residual = -gradient;
        Vector direction = residual;
        const double goal = std::min(1e-2, gradient.norm()) * gradient.norm();
        for (int k = 0; k < 200 && residual.norm() > goal; ++k) {
            const Vector image = times(direction);
            const double before = residual.squaredNorm();
            const double length = before / direction.dot(image);
            step += length * direction;
            residual -= length * image;
            direction = residual + residual.squaredNorm() / before * direction;
        }
        return step;
    }
};

inline RepairedLatent repair(const ConstMatrixRef& r, const NearestOptions& options,
                             int& iterations) {
    const Index d = r.rows();
    const double target = 1 - options.min_eigenvalue;
    DualPoint point(r, Vector::Constant(d, target), target);
    const auto done = [&] {
        return options.method == Repair::clip || point.gradient.cwiseAbs().maxCoeff() < options.tol;
    };
    for (iterations = 0; iterations < 100 && !done(); ++iterations) {
        const Vector step = point.newton_step();
        for (double length = 1;; length /= 2) {
            DualPoint next(r, point.diagonal + length * step, target);
            if (length < 1e-6 || next.gradient.norm() < point.gradient.norm() / 2 ||
                next.objective < point.objective + 1e-4 * length * step.dot(point.gradient)) {
                point = std::move(next);
                break;
            }
        }
    }
    RepairedLatent result{std::move(point.vectors), {}, options.min_eigenvalue, done()};
    point.root.rowwise().normalize();
    point.root *= std::sqrt(target);
    blas::syrk(blas::Op::plain, point.root, result.matrix);
    result.matrix.diagonal().setOnes();
    mirror_lower(result.matrix);
    if (2 * point.root.cols() <= d) result.root = std::move(point.root);
    return result;
}

/// Repairs a checked matrix that is known to be indefinite.
inline RepairedLatent repair_latent(Matrix&& latent, Repair how) {
    int iterations = 0;
    return repair(latent, {.method = how}, iterations);
}

}  // namespace detail

/// The correlation matrix nearest to the symmetric matrix `r` in the Frobenius norm.
inline NearestCorrelation nearest_correlation(const ConstMatrixRef& r,
                                              const NearestOptions& options = {}) {
    detail::check_symmetric(r, "r", detail::Entries::any);
    int iterations = 0;
    detail::RepairedLatent repaired = detail::repair(r, options, iterations);
    const double distance = (repaired.matrix - r).norm();
    return {std::move(repaired.matrix), distance, iterations, repaired.converged};
}

}  // namespace corvec
