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
#include "corvec/repair/dual/cone_projection.hpp"
#include "corvec/repair/dual/semismooth_newton.hpp"

namespace corvec::detail {

/// (a b' + b a') / 2.
inline Matrix symmetric_part(View<const double> a, View<const double> b) {
    const Matrix product = blas::product(blas::Op::plain, a, blas::Op::transposed, b);
    return matrix_of(a.rows(), a.rows(),
                     [&](Index i, Index j) { return (product(i, j) + product(j, i)) / 2; });
}

/// Each array is a whole symmetric matrix, flattened, which is how Newton's method sees Y.
struct EntrywiseDual {
    const Matrix& g;
    Matrix nulls;
    Vector center;
    Vector bound;  ///< 1 on the bound entries and 0 elsewhere.
    Vector softness;
    /// With feasible fixed entries the dual stays above this.
    double floor = -infinity;

    /// Q a Q - depth N N', where Q = I - N N' projects out the null vectors N.
    [[nodiscard]] Matrix without_nulls(const Vector& a, double depth = 0) const {
        using blas::Op;
        Matrix result = copy_of(reshaped(a, g.rows(), g.cols()));
        if (nulls.size() == 0) return result;
        Matrix image = blas::product(Op::plain, result, Op::plain, nulls);
        Matrix inner = blas::product(Op::transposed, nulls, Op::plain, image);
        set_diagonal(inner, shifted_by(diagonal_of(inner), -depth));
        blas::gemm(Op::plain, nulls, Op::plain, inner, image, -1, 2);
        result -= symmetric_part(image, nulls);
        return result;
    }
};

class EntrywiseHessian {
public:
    EntrywiseHessian(const EntrywiseDual& dual, ConeProjection<double>& projection, double damping)
        : dual_(dual), projection_(projection) {
        const auto side = projection.side();
        const Matrix own = symmetric_part(
            projection.squared_factor(), matrix_of(side.rows(), side.cols(), [&](Index i, Index j) {
                return square(side(i, j));
            }));
        diagonal_ = vector_of(own.size(), [&](Index k) {
            return projection.side_is_negative() ? 1 - flat(own)[k] : flat(own)[k];
        });
        damping_ = damp(diagonal_, damping);
        diagonal_ += dual.softness;
    }

    Vector times(const Vector& h) {
        const auto side = projection_.side();
        const Matrix direction = dual_.without_nulls(h);
        Matrix pushed = blas::product(blas::Op::plain, direction, blas::Op::plain, side);
        const Matrix change =
            symmetric_part(projection_.derivative_factor(std::move(pushed)), side);
        const bool negative = projection_.side_is_negative();
        return vector_of(h.size(), [&](Index k) {
            const double moved = negative ? flat(direction)[k] - flat(change)[k] : flat(change)[k];
            return (dual_.softness[k] + damping_) * h[k] + dual_.bound[k] * moved;
        });
    }

    [[nodiscard]] Vector precondition(const Vector& right) const {
        return vector_of(right.size(), [&](Index k) { return right[k] / diagonal_[k]; });
    }

    [[nodiscard]] double norm(const Vector& residual) const {
        return vector_of(residual.size(),
                         [&](Index k) { return residual[k] / (1 + dual_.softness[k]); })
            .norm();
    }

private:
    const EntrywiseDual& dual_;
    ConeProjection<double>& projection_;
    Vector diagonal_;
    double damping_ = 0;
};

/// The dual function at one Y.
class EntrywisePoint : public DualPoint {
public:
    EntrywisePoint(const EntrywiseDual& dual, Vector at)
        : DualPoint{std::move(at)},
          dual_(dual),
          projection_(Eigensystem<double>(dual.without_nulls(dual.center + y, 1))) {
        x = allocate(dual.g.rows(), dual.g.cols());
        blas::syrk(blas::Op::plain, root(), x);
        mirror_lower(x);
        const Index size = y.size();
        const auto pull = [&](Index k) { return dual.softness[k] * y[k]; };
        const auto g = flat(dual.g);
        gradient =
            vector_of(size, [&](Index k) { return dual.bound[k] * (flat(x)[k] - g[k]) + pull(k); });
        objective = projection_.positive_squares() / 2 +
                    y.dot(vector_of(size, [&](Index k) { return pull(k) / 2 - g[k]; }));
        const double y_size = sum_of(size, [&](Index k) { return std::abs(y[k]); });
        objective_noise = 16 * (projection_.rounding() * diagonal_of(x).sum() +
                                epsilon * (y_size + std::abs(objective)));
        error.entry =
            max_of(size, [&](Index k) { return std::abs(gradient[k]) / (1 + dual.softness[k]); });
    }

    [[nodiscard]] const EntrywiseDual& dual() const { return dual_; }
    [[nodiscard]] bool unbounded() const { return objective < dual_.floor; }

    /// While feasibility is in doubt, the damping lets Y grow geometrically.
    EntrywiseHessian hessian() {
        constexpr double growth = 10;         // about what one step can multiply Y by
        constexpr double least_error = 1e-9;  // with less damping, rounding would steer the step
        const double size = growth + (dual_.floor > -infinity ? blas::peak(y) : 0);
        return {dual_, projection_, std::clamp(error.entry, least_error, 1.0) / (growth * size)};
    }

    Matrix root() { return projection_.root(false); }

    Matrix x;

private:
    const EntrywiseDual& dual_;
    ConeProjection<double> projection_;
};

}  // namespace corvec::detail
