// The first stage of a rearrangement: Newton steps on the scores by which the columns are sorted.
//
// Let S be the standardised table, C = S'S / n, and E what C lacks. The least move of S that
// supplies E is S B, for the symmetric B with C B + B C = E. The move is added to continuous
// scores Z, and each column takes its own values in the order of its scores. Z is kept from step
// to step, so moves too small to pass a neighbour, or to leave a tie, add up.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "corvec/core/blas.hpp"
#include "corvec/core/eigensystem.hpp"
#include "corvec/margins/probability.hpp"
#include "corvec/match/convert.hpp"
#include "corvec/sample/rearrangement/feasible_target.hpp"

namespace corvec::detail {

class ScoreNewton {
public:
    ScoreNewton(ReorderableTable& table, const FeasibleTarget& goal, RowNumbers& order)
        : table_(table),
          goal_(goal),
          order_(order),
          scores_(allocate<MatrixOf<float>>(table.rows(), table.cols())) {
        const Index n = table.rows();
        std::vector<double> normal(n);
        for (Index p = 0; p < n; ++p) {
            normal[p] = score_of({(static_cast<double>(p) + 0.5) / static_cast<double>(n)});
        }
        for_each_column(n, table.cols(), 0, [&](Index j, auto& /*scratch*/) { space(j, normal); });
    }

    /// Leaves the best arrangement that it met in the table and the order, and returns its errors.
    Matrix run() {
        constexpr double rounds_without_gain = 4;
        Matrix errors = goal_.errors(table_.correlations());
        Matrix best = errors;
        Plateau plateau(goal_.loss(errors));
        double size = sum_of_squares(errors);
        double stride = 1;
        while (!plateau.reached()) {
            advance(newton_step(std::move(errors)), stride);
            errors = goal_.errors(table_.correlations());
            const double before = std::exchange(size, sum_of_squares(errors));
            if (size > before) {
                stride /= 2;
            } else if (size > before / 4) {
                stride = std::min(1.25 * stride, 2.0);
            }
            if (!plateau.record(goal_.loss(errors), 1 / rounds_without_gain)) continue;
            best = errors;
            order_by(scores_, order_);  // sorting again spares the memory of a second order
        }
        table_.place(order_);
        return best;
    }

private:
    static double sum_of_squares(const Matrix& a) {
        return std::inner_product(a.data(), a.data() + a.size(), a.data(), 0.0);
    }

    /// Spaces a column's scores like normal ones, which keeps the copula's shape where the values
    /// crowd, or like the values where those are further apart, so that no step overshoots.
    void space(Index j, const std::vector<double>& normal) {
        const Index n = table_.rows();
        const auto sorted = table_.sorted(j);
        const double scale = std::sqrt(static_cast<double>(n)) * table_.column(j).inverse_length;
        double score = normal[0];
        for (Index first = 0, last = 0; first < n; first = last) {
            last = table_.level_end(j, first);
            const double reach = static_cast<double>(sorted[std::min(last, n - 1)]) -
                                 sorted[std::max<Index>(first - 1, 0)];
            const double gap = scale * reach / static_cast<double>(2 * (last - first));
            for (Index p = first; p < last; ++p) {
                if (p > 0) score += std::max(normal[p] - normal[p - 1], gap);
                scores_(order_(p, j), j) = static_cast<float>(score);
            }
        }
    }

    /// Solves for B in the eigenvectors of C, in the errors' own storage.
    Matrix newton_step(Matrix step) const {
        using blas::Op;
        const Index d = table_.cols();
        if (table_.method == Method::kendall) in_spearmans_measure(step);
        // Bounds the move along directions in which the table hardly varies.
        const double damping = std::clamp(std::sqrt(sum_of_squares(step)), 1e-7, 1e-3);
        Eigensystem<double> eigen(table_.product_moments());
        const auto vectors = eigen.vectors();
        Matrix half = blas::product(Op::plain, step, Op::plain, vectors);
        blas::gemm(Op::transposed, vectors, Op::plain, half, step);
        for (Index j = 0; j < d; ++j) {
            for (Index i = 0; i < d; ++i) {
                step(i, j) /= eigen.values()[i] + eigen.values()[j] + damping;
            }
        }
        blas::gemm(Op::plain, vectors, Op::plain, step, half);
        blas::gemm(Op::plain, half, Op::transposed, vectors, step);
        return step;
    }

    /// The moves act on ranks, so Kendall's errors are carried over as for a normal pair.
    void in_spearmans_measure(Matrix& errors) const {
        const auto spearman = [](double tau) {
            return normal_from_latent(normal_to_latent(tau, Method::kendall), Method::spearman);
        };
        for_each_below_diagonal(errors.rows(), [&](Index i, Index j) {
            const double tau = goal_.matrix()(i, j);
            errors(i, j) = errors(j, i) = spearman(tau) - spearman(tau - errors(i, j));
        });
    }

    /// Adds `stride` S B to the scores, and sorts the table by them.
    void advance(Matrix step, double stride) {
        const Index n = table_.rows();
        const Index d = table_.cols();
        const double root_n = std::sqrt(static_cast<double>(n));
        for (Index j = 0; j < d; ++j) {
            for (Index i = 0; i < d; ++i) {
                step(i, j) *= stride * root_n * table_.column(i).inverse_length;
            }
        }
        for_each_product(table_.values, step, [&](Index i, Index j, double move) {
            scores_(i, j) = static_cast<float>(scores_(i, j) + move);
        });
        table_.sort_by(scores_);
    }

    ReorderableTable& table_;
    const FeasibleTarget& goal_;
    RowNumbers& order_;
    MatrixOf<float> scores_;
};

}  // namespace corvec::detail
