// A margin's Hermite coefficients.
//
// By Mehler's formula a pair's correlation is the sum over n of c_n rho^n, where c_n is the dot
// product of the two margins' coefficients of order n. These have unit norm in all, so by Parseval
// and Cauchy-Schwarz the terms past n add up to at most |rho|^(n+1) rest_a(n) rest_b(n).
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "corvec/match/polygon.hpp"
#include "corvec/match/profile.hpp"

namespace corvec::detail {

struct Series {
    /// Pearson and Spearman have one coefficient of each order. Kendall's sign function has two
    /// arguments, and so a coefficient for each j < k with j + k = n.
    std::vector<double> coefficients;
    /// The norm of all the coefficients past each order, from order 0.
    std::vector<double> rest{1};

    /// Where Kendall's coefficients of order n start.
    static constexpr int kendall_start(int n) { return n * n / 4; }

    /// Ends an order, whose coefficients start at `first`.
    void close_order(std::size_t first) {
        double remaining = square(rest.back());
        for (std::size_t i = first; i < coefficients.size(); ++i)
            remaining -= square(coefficients[i]);
        rest.push_back(std::sqrt(std::max(remaining, 1e-15)));
    }
};

/// psi_k(z) = phi(z) He_k(z) / sqrt(k!) for k = 0, 1, 2, ... in turn. The integral of psi_k up to z
/// is -psi_(k-1)(z) / sqrt(k).
class HermiteFunctions {
public:
    explicit HermiteFunctions(const Eigen::ArrayXd& z)
        : z_(z),
          previous_(Eigen::ArrayXd::Zero(z.size())),
          current_(z.unaryExpr(&normal_density)) {}

    const Eigen::ArrayXd& current() const { return current_; }
    const Eigen::ArrayXd& previous() const { return previous_; }

    void advance() {
        previous_ = (z_ * current_ - std::sqrt(order_) * previous_) * (1 / std::sqrt(order_ + 1));
        previous_.swap(current_);
        ++order_;
    }

private:
    Eigen::ArrayXd z_, previous_, current_;
    double order_ = 0;
};

/// The integrals of h psi_k, by parts: sums over the jumps and bends of h.
inline Series linear_series(const Profile& profile, int order) {
    const Profile::Knots knots = profile.knots();
    HermiteFunctions psi(knots.z);
    Series series;
    for (int k = 1; k <= order; ++k, psi.advance()) {
        double sum = (knots.jump * psi.current()).sum();
        if (k == 1) {
            for (const Cell& cell : profile.cells()) sum += cell.slope * cell.mass;
        } else {
            sum += (knots.bend * psi.previous()).sum() / std::sqrt(k - 1);
        }
        series.coefficients.push_back(sum / std::sqrt(k));
        series.close_order(k - 1);
    }
    return series;
}

/// The integrals of sign(g(z) - g(z')) psi_j(z) psi_k(z'), as areas; see polygon.hpp.
inline Series kendall_series(const Profile& profile, int order) {
    const std::vector<Vertex> vertices = polygon_of(profile, 2 * cell_width);
    const Index count = std::ssize(vertices);
    Eigen::ArrayXd z(count);
    for (Index i = 0; i < count; ++i) z[i] = vertices[i].z;

    // Column k is the integral of psi_k at each vertex, between its limits at -inf and inf.
    Matrix path = Matrix::Zero(count + 2, order + 1);
    path.col(0).segment(1, count) = z.unaryExpr(&normal_cdf);
    path(count + 1, 0) = 1;
    HermiteFunctions psi(z);
    for (int k = 1; k <= order; ++k, psi.advance())
        path.col(k).segment(1, count) = -psi.current() / std::sqrt(k);
    for (auto column : path.colwise()) {
        for (Index i = 0; i < count; ++i) {
            if (vertices[i].bulge != 0)
                column[i + 1] = vertices[i].placed(column[i], column[i + 1], column[i + 2]);
        }
    }
    const Matrix steps = path.bottomRows(count + 1) - path.topRows(count + 1);
    const Matrix sums =
        (path.bottomRows(count + 1) + path.topRows(count + 1)).leftCols(order / 2 + 1);

    Series series;
    series.coefficients.reserve(Series::kendall_start(order + 1));
    const double scale = std::sqrt(2 / profile.untied());  // (j, k) stands for (k, j) too
    for (int n = 1; n <= order; ++n) {
        for (int j = 0; 2 * j < n; ++j)
            series.coefficients.push_back(scale * steps.col(n - j).dot(sums.col(j)));
        series.close_order(Series::kendall_start(n));
    }
    return series;
}

}  // namespace corvec::detail
