// The dual function when any entry, not only the diagonal, can be held or pulled to its target.
//
// The problem is to minimise, over semidefinite X,
//
//     |X - C|^2 / 2  +  the sum over the bound entries of (X - G)^2 / (2 softness),
//
// where a softness of 0 holds an entry fixed. Then X = (C + Y)+, for the Y on the bound entries
// that minimises |(C + Y)+|^2 / 2 - <G, Y> + <Y, softness o Y> / 2.
//
// If the fixed entries force X to be singular, no finite Y does. So the null vectors that they
// imply are projected out of C + Y first.
#pragma once

#include <algorithm>
#include <utility>

#include "corvec/core/blas.hpp"
#include "corvec/repair/problem.hpp"
#include "corvec/repair/projection.hpp"

namespace corvec::detail {

/// (a b' + b a') / 2.
inline Matrix symmetric_part(const ConstMatrixRef& a, const ConstMatrixRef& b) {
    const Matrix product = blas::product(blas::Op::plain, a, blas::Op::transposed, b);
    return (product + product.transpose()) / 2;
}

/// Each array is a whole symmetric matrix, flattened, which is how Newton's method sees Y.
struct EntrywiseDual {
    const Matrix& g;
    Matrix nulls;
    Eigen::ArrayXd center;
    Eigen::ArrayXd bound;  ///< 1 on the bound entries and 0 elsewhere.
    Eigen::ArrayXd softness;
    /// With feasible fixed entries the dual stays above this.
    double floor = -infinity;

    [[nodiscard]] Eigen::Map<const Matrix> as_matrix(const Vector& flat) const {
        return {flat.data(), g.rows(), g.cols()};
    }

    /// Q a Q - depth N N', where Q = I - N N' projects out the null vectors N.
    [[nodiscard]] Matrix without_nulls(const Vector& a, double depth = 0) const {
        using blas::Op;
        if (nulls.size() == 0) return as_matrix(a);
        Matrix image = blas::product(Op::plain, as_matrix(a), Op::plain, nulls);
        Matrix inner = blas::product(Op::transposed, nulls, Op::plain, image);
        inner.diagonal().array() -= depth;
        blas::gemm(Op::plain, nulls, Op::plain, inner, image, -1, 2);
        return as_matrix(a) - symmetric_part(image, nulls);
    }
};

inline Eigen::Map<const Eigen::ArrayXd> flat(const Matrix& matrix) {
    return {matrix.data(), matrix.size()};
}

class EntrywiseHessian {
public:
    EntrywiseHessian(const EntrywiseDual& dual, Projection<double>& projection, double damping)
        : dual_(dual), projection_(projection) {
        const Matrix own =
            symmetric_part(projection.squared_factor(), projection.side().cwiseAbs2());
        diagonal_ = flat(own);
        if (projection.side_is_negative()) diagonal_ = 1 - diagonal_;
        const double typical = std::max(diagonal_.mean(), epsilon);
        damping_ = damping * typical;
        diagonal_ = diagonal_.max(1e-8 * typical) + damping_ + dual.softness;
    }

    Vector times(const Vector& h) {
        const auto side = projection_.side();
        const Matrix direction = dual_.without_nulls(h);
        Matrix pushed = blas::product(blas::Op::plain, direction, blas::Op::plain, side);
        Matrix change = symmetric_part(projection_.derivative_factor(std::move(pushed)), side);
        if (projection_.side_is_negative()) change = direction - change;
        return (dual_.softness + damping_) * h.array() + dual_.bound * flat(change);
    }

    [[nodiscard]] Vector precondition(const Vector& right) const {
        return right.array() / diagonal_;
    }

    [[nodiscard]] double norm(const Vector& residual) const {
        return (residual.array() / (1 + dual_.softness)).matrix().norm();
    }

private:
    const EntrywiseDual& dual_;
    Projection<double>& projection_;
    Eigen::ArrayXd diagonal_;
    double damping_ = 0;
};

/// The dual function at one Y.
class EntrywisePoint {
public:
    EntrywisePoint(const EntrywiseDual& dual, Vector at)
        : y(std::move(at)),
          dual_(dual),
          projection_(Eigensystem<double>(dual.without_nulls(dual.center.matrix() + y, 1))) {
        x = allocate(dual.g.rows(), dual.g.cols());
        blas::syrk(blas::Op::plain, root(), x);
        x.triangularView<Eigen::StrictlyUpper>() = x.transpose();
        const auto pull = dual.softness * y.array();
        gradient = dual.bound * (flat(x) - flat(dual.g)) + pull;
        objective =
            projection_.positive_squares() / 2 + ((pull / 2 - flat(dual.g)) * y.array()).sum();
        objective_noise = 16 * (projection_.rounding() * x.trace() +
                                epsilon * (y.lpNorm<1>() + std::abs(objective)));
        error.entry = (gradient.array().abs() / (1 + dual.softness)).maxCoeff();
    }

    [[nodiscard]] const EntrywiseDual& dual() const { return dual_; }
    [[nodiscard]] bool unbounded() const { return objective < dual_.floor; }

    /// While feasibility is in doubt, the damping lets Y grow geometrically.
    EntrywiseHessian hessian() {
        const double size = 10 + (dual_.floor > -infinity ? y.lpNorm<Eigen::Infinity>() : 0);
        return {dual_, projection_, std::clamp(error.entry, 1e-9, 1.0) / (10 * size)};
    }

    Matrix root() { return projection_.root(false); }

    Vector y;
    Matrix x;
    Vector gradient;
    double objective = 0;
    double objective_noise = 0;
    Error error;

private:
    const EntrywiseDual& dual_;
    Projection<double> projection_;
};

}  // namespace corvec::detail
