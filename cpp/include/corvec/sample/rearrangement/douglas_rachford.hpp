// A second try at a Pearson matrix that a few outliers decide, by the relaxed Douglas-Rachford
// iteration (Lions and Mercier 1979) between two sets of tables:
//
//     X += beta (P(2A - X) - A).
//
// A has each column's own values in the order of X, and P gives the nearest table with the right
// matrix.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "corvec/core/blas.hpp"
#include "corvec/core/eigensystem.hpp"
#include "corvec/sample/rearrangement/feasible_target.hpp"

namespace corvec::detail {

/// a^exponent, from the lower triangle of a, with eigenvalues raised to at least `least`. Unlike
/// other roots, it does not depend on which eigenvectors LAPACK returns.
inline Matrix symmetric_power(Matrix a, double exponent, double least) {
    const Index d = a.rows();
    Eigensystem<double> eigen(std::move(a));
    const auto vectors = eigen.vectors();
    Matrix half = allocate(d, d);
    for (Index j = 0; j < d; ++j) {
        const double scale = std::pow(std::max(eigen.values()[j], least), exponent / 2);
        for (Index i = 0; i < d; ++i) half(i, j) = scale * vectors(i, j);
    }
    return blas::product(blas::Op::plain, half, blas::Op::transposed, half);
}

/// Descent settles early which outliers share a row, and no swap in one column undoes that. This
/// iteration has no such traps, but it stirs the small values more, so it comes last.
class DouglasRachford {
public:
    /// Starts from `order`, which the table must be in.
    DouglasRachford(ReorderableTable& table, const FeasibleTarget& goal, RowNumbers& order)
        : table_(table),
          goal_(goal),
          order_(order),
          root_(symmetric_power(goal.matrix(), 0.5, 1e-6)),
          point_(allocate(table.rows(), table.cols())) {
        const auto n = static_cast<double>(table.rows());
        for (Index j = 0; j < table.cols(); ++j) {
            for (Index p = 0; p < table.rows(); ++p) {
                // Ties are parted, or else rounding would decide their order.
                const double offset = 1e-3 * (static_cast<double>(p) - (n - 1) / 2) / n;
                point_(order(p, j), j) = standardised(order(p, j), j) + offset / std::sqrt(n);
            }
        }
    }

    /// Leaves the best arrangement that it met in the table and the order, and returns its errors.
    Matrix run() {
        const Index n = table_.rows();
        const auto d = static_cast<double>(table_.cols());
        const double seconds = 1e-9 * static_cast<double>(n) * d * (50 + d / 4) + 1e-9 * d * d * d;
        Plateau plateau(infinity);
        while (!plateau.reached()) {
            advance();
            const auto point = [&](Index row, Index j) { return point_(row, j); };
            table_.sort_by(point);
            const double loss = goal_.loss(goal_.errors(table_.correlations()));
            if (plateau.record(loss, std::clamp(seconds, 1.0 / 128, 1.0 / 24))) {
                order_by(point, order_);
            }
        }
        table_.place(order_);
        return goal_.errors(table_.correlations());
    }

private:
    double standardised(Index row, Index j) const {
        return table_.values(row, j) * table_.column(j).inverse_length;
    }

    /// With Y = 2A - X and the goal's root R, P(Y) = Y R (R Y'Y R)^(-1/2) R.
    void advance() {
        using blas::Op;
        constexpr double beta = 1.25;
        const Index n = table_.rows();
        const Index d = table_.cols();
        for (Index j = 0; j < d; ++j) {
            for (Index i = 0; i < n; ++i) point_(i, j) = 2 * standardised(i, j) - point_(i, j);
        }
        const auto between_roots = [&](Matrix a) {
            const Matrix half = blas::product(Op::plain, root_, Op::plain, a);
            blas::gemm(Op::plain, half, Op::plain, root_, a);
            return a;
        };
        Matrix map = allocate(d, d);
        blas::syrk(Op::transposed, point_, map);
        mirror_lower(map);
        map = between_roots(symmetric_power(between_roots(std::move(map)), -0.5, 1e-10));
        for_each_product(point_, map, [&](Index i, Index j, double projected) {
            point_(i, j) = (2 - beta) * standardised(i, j) - point_(i, j) + beta * projected;
        });
    }

    ReorderableTable& table_;
    const FeasibleTarget& goal_;
    RowNumbers& order_;
    Matrix root_;
    Matrix point_;
};

}  // namespace corvec::detail
