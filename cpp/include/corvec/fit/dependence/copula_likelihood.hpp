// The t copula's likelihood at the ranks of complete, continuous data.
//
// A row's ranks give the t scores x, and its term is log f_d(x; R, df) - sum_j log f_1(x_j; df),
// for the t densities f in d dimensions and in one (Genest, Ghoudi and Rivest 1995). R is profiled
// out as the correlations of the rows, each weighted by 1 / (df + x' R^-1 x).
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <span>

#include "corvec/core/cholesky.hpp"
#include "corvec/core/parallel.hpp"
#include "corvec/correlation/conditioning/covariance.hpp"
#include "corvec/estimate/ranks.hpp"
#include "corvec/margins/mixing/student_scores.hpp"
#include "corvec/margins/special/gamma_differences.hpp"

namespace corvec::detail {

class CopulaLikelihood {
public:
    /// Nothing if there are gaps, more than a few ties, too many columns for the rows, or a column
    /// that the others nearly determine.
    static std::optional<CopulaLikelihood> if_suited(const ConstMatrixRef& data) {
        constexpr Index most_columns = 100;     // each evaluation costs n d^2
        constexpr Index rows_per_column = 10;   // R is estimated from the same rows
        constexpr Index distinct_percent = 99;  // mid-ranks serve for so few ties
        const Index n = data.rows();
        if (data.cols() > std::min(most_columns, n / rows_per_column)) return std::nullopt;
        require_rankable(n);
        require_memory(24.0 * data.size(), "estimating df", "use fewer rows");
        CopulaLikelihood result;
        result.ranks_ = copy_of(data);
        Ranker ranker;
        for (Index j = 0; j < data.cols(); ++j) {
            const std::span column(&result.ranks_(0, j), n);
            if (std::ranges::any_of(column, [](double x) { return std::isnan(x); }) ||
                100 * ranker.to_levels(column) < distinct_percent * n)
                return std::nullopt;
            ranker.to_mid_ranks(column);
        }
        result.residual_ = result.least_residual();
        if (!(result.residual_ > 1)) return std::nullopt;
        return result;
    }

    /// The 1 / df that ranks alone can feign. They misplace a score by about 1 / sqrt(n), and most
    /// in the tails, so a residual of little more looks heavy-tailed under any copula. The factor
    /// covers simulated Gaussian data of 100 to 5,000 rows.
    double blur() const { return 0.1 / residual_; }

    /// The matrix follows df by reweighting the rows, from where the last call left it.
    Vector by_row(double df) {
        const Index n = ranks_.rows();
        const Index d = ranks_.cols();
        const StudentScores student(df);
        Vector by_rank(2 * n + 1);  // twice the rank, for mid-ranks
        Vector densities(2 * n + 1);
        parallel_blocks(2 * n, 4096, [&](Index first, Index size) {
            for (Index k = first + 1; k <= first + size; ++k)
                densities[k] = student.log_density(
                    by_rank[k] = student.from_normal(score_of({k / (2.0 * n + 2)})));
        });
        const auto place = [&](Index i, Index j) { return static_cast<Index>(2 * ranks_(i, j)); };
        if (lengths_.size() == 0) lengths_ = Vector::Constant(n, d);
        double log_determinant = 0;
        Matrix pulls;                   // each row times the inverse of the matrix
        constexpr int rounds = 4;       // the weights start from the last df's
        constexpr double ridge = 1e-7;  // lets a nearly singular R be factorised
        for (int round = 1; round <= rounds; ++round) {
            const Vector roots =
                vector_of(n, [&](Index i) { return 1 / std::sqrt(df + lengths_[i]); });
            Matrix t =
                matrix_of(n, d, [&](Index i, Index j) { return by_rank[place(i, j)] * roots[i]; });
            Matrix sums(d, d);
            blas::syrk(blas::Op::transposed, t, sums);
            Matrix root = matrix_of(d, d, [&](Index i, Index j) {
                return i == j  ? 1 + ridge
                       : i > j ? sums(i, j) / std::sqrt(sums(i, i) * sums(j, j))
                               : 0;
            });
            if (!cholesky_in_place(root))
                throw NumericalError("the copula's matrix could not be factorised");
            blas::divide_by_lower_transposed(root, t);
            const Vector squares = row_squares(t);
            lengths_ = vector_of(n, [&](Index i) { return squares[i] / square(roots[i]); });
            log_determinant = 2 * sum_of(d, [&](Index j) { return std::log(root(j, j)); });
            if (round < rounds) continue;
            pulls = blas::product(blas::Op::plain, t, blas::Op::plain, lower_inverse(root));
            for_each_entry(pulls, [&](Index i, Index j) { pulls(i, j) /= roots[i]; });
        }
        const double constant =
            log_gamma_excess(df / 2, d / 2.0) - (d * log_two_pi + log_determinant) / 2;
        Vector result = vector_of(
            n, [&](Index i) { return constant - (df + d) / 2 * std::log1p(lengths_[i] / df); });
        for_each_entry(ranks_, [&](Index i, Index j) { result[i] -= densities[place(i, j)]; });
        // A row raises, by 1 / n, the probability at each rank from its own up.
        for (Index j = 0; j < d; ++j) {
            Vector later = Vector::Zero(2 * n + 2);
            for (Index i = 0; i < n; ++i) {
                const double t = by_rank[place(i, j)];
                later[place(i, j)] +=
                    ((df + 1) * t / (df + t * t) - (df + d) / (df + lengths_[i]) * pulls(i, j)) *
                    std::exp(-densities[place(i, j)]) / n;
            }
            for (Index k = 2 * n; k >= 0; --k) later[k] += later[k + 1];
            const double mean = sum_of(n, [&](Index i) { return later[place(i, j)]; }) / n;
            for (Index i = 0; i < n; ++i) result[i] += later[place(i, j)] - mean;
        }
        return result;
    }

private:
    /// Of any column's normal scores given the others', as a sum of squares over the rows.
    double least_residual() const {
        const Index n = ranks_.rows();
        const Index d = ranks_.cols();
        const Matrix scores =
            matrix_of(n, d, [&](Index i, Index j) { return score_of({ranks_(i, j) / (n + 1)}); });
        Matrix root = Matrix::Zero(d, d);
        blas::syrk(blas::Op::transposed, scores, root);
        if (!cholesky_in_place(root)) return 0;
        return 1 / blas::peak(row_squares(transposed(lower_inverse(root))));
    }

    Matrix ranks_;
    double residual_ = 0;
    Vector lengths_;  // each row's squared Mahalanobis length
};

}  // namespace corvec::detail
