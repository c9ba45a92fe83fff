// A margin's Hermite coefficients.
//
// By Mehler's formula a pair's correlation is the sum over n of c_n rho^n, where c_n is the dot
// product of the two margins' coefficients of order n. These have unit norm in all, so by Parseval
// and Cauchy-Schwarz the terms past n add up to at most |rho|^(n+1) rest_a(n) rest_b(n).
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "corvec/core/blas.hpp"
#include "corvec/match/curves/polygon.hpp"
#include "corvec/match/curves/profile.hpp"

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
    explicit HermiteFunctions(const Vector& z)
        : z_(z),
          previous_(Vector::Zero(z.size())),
          current_(vector_of(z.size(), [&](Index i) { return normal_density(z[i]); })) {}

    const Vector& current() const { return current_; }
    const Vector& previous() const { return previous_; }

    void advance() {
        const double back = std::sqrt(order_);
        const double unit = 1 / std::sqrt(order_ + 1);
        for (Index i = 0; i < z_.size(); ++i)
            previous_[i] = (z_[i] * current_[i] - back * previous_[i]) * unit;
        std::swap(previous_, current_);
        ++order_;
    }

private:
    Vector z_, previous_, current_;
    double order_ = 0;
};

/// The integrals of h psi_k, by parts: sums over the jumps and bends of h.
inline Series linear_series(const Profile& profile, int order) {
    const Profile::Knots knots = profile.knots();
    HermiteFunctions psi(knots.z);
    Series series;
    for (int k = 1; k <= order; ++k, psi.advance()) {
        double sum = knots.jump.dot(psi.current());
        if (k == 1) {
            for (const Cell& cell : profile.cells()) sum += cell.slope * cell.mass;
        } else {
            sum += knots.bend.dot(psi.previous()) / std::sqrt(k - 1);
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
    Vector z(count);
    for (Index i = 0; i < count; ++i) z[i] = vertices[i].z;

    // Column k is the integral of psi_k at each vertex, between its limits at -inf and inf.
    Matrix path = Matrix::Zero(count + 2, order + 1);
    for (Index i = 0; i < count; ++i) path(i + 1, 0) = normal_cdf(z[i]);
    path(count + 1, 0) = 1;
    HermiteFunctions psi(z);
    for (int k = 1; k <= order; ++k, psi.advance()) {
        const double unit = -1 / std::sqrt(k);
        for (Index i = 0; i < count; ++i) path(i + 1, k) = psi.current()[i] * unit;
    }
    for (int k = 0; k <= order; ++k) {
        const View<double> column = View(path).col(k);
        for (Index i = 0; i < count; ++i) {
            if (vertices[i].bulge != 0)
                column[i + 1] = vertices[i].placed(column[i], column[i + 1], column[i + 2]);
        }
    }
    const Matrix steps = matrix_of(count + 1, order + 1,
                                   [&](Index i, Index k) { return path(i + 1, k) - path(i, k); });
    const Matrix sums = matrix_of(count + 1, order / 2 + 1,
                                  [&](Index i, Index k) { return path(i + 1, k) + path(i, k); });

    Series series;
    series.coefficients.reserve(Series::kendall_start(order + 1));
    const double scale = std::sqrt(2 / profile.untied());  // (j, k) stands for (k, j) too
    for (int n = 1; n <= order; ++n) {
        for (int j = 0; 2 * j < n; ++j)
            series.coefficients.push_back(scale *
                                          blas::dot(View(steps).col(n - j), View(sums).col(j)));
        series.close_order(Series::kendall_start(n));
    }
    return series;
}

}  // namespace corvec::detail
