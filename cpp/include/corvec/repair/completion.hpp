// Filling the unknown entries of a matrix so that its determinant is greatest.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "corvec/core/blas.hpp"
#include "corvec/core/cholesky.hpp"
#include "corvec/core/symmetric.hpp"
#include "corvec/repair/options.hpp"

namespace corvec::detail {

/// Of the definite matrices that agree with G where it is known, the one of greatest determinant
/// has an inverse K that is 0 elsewhere (Dempster 1972). K minimises tr(K G) - log det K, and
/// Newton's method finds it from K = I, with no need of a valid start. tr(K G) <= 0 proves there is
/// none.
class Completion {
public:
    /// The diagonal must be known. The other entries of g are not read.
    Completion(const Matrix& g, const Mask& known) : known_(known), g_(masked(g)) {}

    /// Nothing if every completion is indefinite, or too near singular to be found in `budget`
    /// steps of conjugate gradients.
    std::optional<Matrix> solve(int budget) const {
        constexpr int most_steps = 200;
        constexpr double largest_precision = 1e7;
        const Index d = g_.rows();
        std::optional<Point> point =
            point_at(matrix_of(d, d, [](Index i, Index j) { return i == j ? 1.0 : 0.0; }));
        double last_decrement = infinity;
        for (int step = 0; point && step < most_steps; ++step) {
            const Matrix& k = point->k;
            if (inner(k, g_) <= 0 ||
                max_of(d, [&](Index i) { return k(i, i); }) > largest_precision)
                break;
            const Matrix w = inverse_from(point->factor);
            const Matrix descent = masked(sum(w, -1, g_));
            const Matrix direction =
                newton_direction(k, w, descent, std::min(0.1, last_decrement), budget);
            if (budget == 0) break;
            const double decrement = std::sqrt(std::max(inner(direction, descent), 0.0));
            const bool is_noise = decrement < 1e-3 && decrement > last_decrement / 2;
            if (decrement < 1e-11 || is_noise)
                return matrix_of(
                    d, d, [&](Index i, Index j) { return known_(i, j) ? g_(i, j) : w(i, j); });
            last_decrement = decrement;
            point = next_point(*point, direction, decrement);
        }
        return std::nullopt;
    }

private:
    struct Point {
        Matrix k;
        Matrix factor;
        double objective;
    };

    static double inner(const Matrix& a, const Matrix& b) {
        return sum_of(a.size(), [&](Index k) { return a.data()[k] * b.data()[k]; });
    }

    /// a + weight b
    static Matrix sum(const Matrix& a, double weight, const Matrix& b) {
        return matrix_of(a.rows(), a.cols(),
                         [&](Index i, Index j) { return a(i, j) + weight * b(i, j); });
    }

    Matrix masked(Matrix a) const {
        for_each_entry(known_, [&](Index i, Index j) { a(i, j) = known_(i, j) ? a(i, j) : 0; });
        return a;
    }

    /// The known entries of a v a.
    Matrix sandwich(const Matrix& a, const Matrix& v) const {
        Matrix result = Matrix::Zero(a.rows(), a.rows());
        blas::symmetric_product(a, blas::product(blas::Op::plain, v, blas::Op::plain, a), result);
        mirror_lower(result);
        return masked(std::move(result));
    }

    static Matrix inverse_from(const Matrix& factor) {
        const Index d = factor.rows();
        Matrix root = Matrix::Zero(d, d);
        set_diagonal(root, 1);
        blas::divide_by_lower_transposed(factor, root);
        Matrix inverse = Matrix::Zero(d, d);
        blas::syrk(blas::Op::plain, root, inverse);
        mirror_lower(inverse);
        return inverse;
    }

    std::optional<Point> point_at(Matrix k) const {
        Matrix factor = k;
        if (!cholesky_in_place(factor)) return std::nullopt;
        const double objective =
            inner(k, g_) - 2 * sum_of(k.rows(), [&](Index i) { return std::log(factor(i, i)); });
        return Point{std::move(k), std::move(factor), objective};
    }

    /// Solves W V W = `residual` on the known entries by conjugate gradients. The preconditioner
    /// K V K is the exact inverse but for a term whose rank is the number of unknown entries.
    Matrix newton_direction(const Matrix& k, const Matrix& w, Matrix residual, double tolerance,
                            int& budget) const {
        Matrix solution = Matrix::Zero(k.rows(), k.rows());
        Matrix search = sandwich(k, residual);
        double size = inner(residual, search);
        double gained = 0;  // the squared decrement so far, of which `size` bounds what is left
        for (; budget > 0 && size > square(tolerance) * gained; --budget) {
            checkpoint();
            const Matrix image = sandwich(w, search);
            const double length = size / inner(search, image);
            if (!std::isfinite(length) || length <= 0) break;
            gained += length * size;
            solution = sum(solution, length, search);
            residual = sum(residual, -length, image);
            const Matrix preconditioned = sandwich(k, residual);
            const double last_size = std::exchange(size, inner(residual, preconditioned));
            search = sum(preconditioned, size / last_size, search);
        }
        return solution;
    }

    std::optional<Point> next_point(const Point& from, const Matrix& direction,
                                    double decrement) const {
        constexpr int most_halvings = 40;
        // The objective is self-concordant, so below this decrement a full step is sure to gain.
        constexpr double safe_decrement = 0.25;
        for (int halvings = 0; halvings < most_halvings; ++halvings) {
            const double length = std::ldexp(1.0, -halvings);
            std::optional<Point> next = point_at(sum(from.k, length, direction));
            const double enough = from.objective - 0.01 * length * square(decrement);
            if (next && (decrement < safe_decrement || next->objective <= enough)) return next;
        }
        return std::nullopt;
    }

    const Mask& known_;
    Matrix g_;
};

}  // namespace corvec::detail
