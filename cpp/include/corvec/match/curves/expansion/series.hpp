// A margin's Hermite coefficients at each node of the mixing rule.
//
// By Mehler's formula a pair's correlation is the sum over n of c_n rho^n, where c_n is the dot
// product of the two margins' coefficients of order n (Xiao and Zhou 2019). For Pearson and
// Spearman, that of the node with weight w and function h is sqrt(w) E h(Z) He_n(Z) / sqrt(n!).
// Order 0 holds the means at the nodes, so c_0 is what a latent correlation of 0 achieves.
//
// A margin's coefficients have unit norm in all. So by Parseval and Cauchy-Schwarz, the terms past
// n add up to at most |rho|^(n+1) rest_a(n) rest_b(n), where rest(n) is the norm of those past n.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <span>
#include <utility>
#include <vector>

#include "corvec/core/blas.hpp"
#include "corvec/match/curves/expansion/mixing_rule.hpp"
#include "corvec/match/curves/expansion/polygon.hpp"
#include "corvec/match/curves/expansion/profile.hpp"

namespace corvec::detail {

class HermiteSeries {
public:
    /// From the coefficients of each order. What a margin leaves off the end of an order is 0.
    HermiteSeries(const std::vector<std::span<const double>>& orders, double norm_error) {
        for (const auto& part : orders) starts_.push_back(starts_.back() + std::ssize(part));
        coefficients_.reserve(starts_.back());
        double remaining = 1;
        for (const auto& part : orders) {
            coefficients_.insert(coefficients_.end(), part.begin(), part.end());
            const auto own = Vector::Map(part.data(), std::ssize(part));
            remaining -= own.dot(own);
            rests_.push_back(std::sqrt(std::max(remaining, norm_error)));
            is_scalar_ = is_scalar_ && part.size() == 1;
        }
    }

    int order() const { return static_cast<int>(rests_.size()) - 1; }
    double rest(int n) const { return rests_[n]; }

    /// The pair's c_n.
    double term(const HermiteSeries& other, int n) const {
        constexpr Index fewest_vectorised = 12;
        if (is_scalar_ && other.is_scalar_) return coefficients_[n] * other.coefficients_[n];
        const Index size =
            std::min(starts_[n + 1] - starts_[n], other.starts_[n + 1] - other.starts_[n]);
        const double* a = coefficients_.data() + starts_[n];
        const double* b = other.coefficients_.data() + other.starts_[n];
        if (size >= fewest_vectorised) return Vector::Map(a, size).dot(Vector::Map(b, size));
        return sum_of(size, [&](Index k) { return a[k] * b[k]; });
    }

private:
    bool is_scalar_ = true;  // whether each order has one coefficient
    std::vector<double> coefficients_;
    std::vector<double> rests_;
    std::vector<Index> starts_{0};  // of each order
};

/// 1 / sqrt(k) for each order k, and 0 for k = 0. For a sparse count, which has few knots, taking
/// the roots anew would cost more than the sums do.
inline const std::array<double, MixingRule::longest_order + 1>& inverse_roots() {
    static const auto table = [] {
        std::array<double, MixingRule::longest_order + 1> entries{};
        for (int k = 1; k < std::ssize(entries); ++k) entries[k] = 1 / std::sqrt(k);
        return entries;
    }();
    return table;
}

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
        const double back = order_ * units_[order_];
        const double unit = units_[order_ + 1];
        for (Index i = 0; i < z_.size(); ++i)
            previous_[i] = (z_[i] * current_[i] - back * previous_[i]) * unit;
        std::swap(previous_, current_);
        ++order_;
    }

private:
    Vector z_, previous_, current_;
    const double* units_ = inverse_roots().data();
    int order_ = 0;
};

/// Writes the integrals of h psi_k, times `factor`, along `row`.
inline void write_coefficients(const PiecewiseLinear& h, double factor, View<double> row) {
    const auto [first, z, jump, bend] = h.knots();
    HermiteFunctions psi(z);
    // The means of h and of its slope go from z = 0 outwards, so that a heavy tail never cancels.
    const Cell& middle = *std::ranges::lower_bound(h.cells(), 0.0, {}, &Cell::upper);
    double mean = middle.at(0);
    double slope = middle.slope;
    for (Index i = 0; i < z.size(); ++i) {
        const double beyond = (z[i] < 0 ? -1 : 1) * h.end(first + i).value;
        mean += jump[i] * beyond + bend[i] * (psi.current()[i] - z[i] * beyond);
        slope += bend[i] * beyond;
    }
    row(0, 0) = factor * mean;
    const auto& units = inverse_roots();
    const bool has_bends = blas::peak(View(bend)) > 0;
    for (int k = 1; k < row.cols(); ++k, psi.advance()) {
        double sum = jump.dot(psi.current()) + (k == 1 ? slope : 0);
        if (has_bends) sum += bend.dot(psi.previous()) * units[k - 1];
        row(0, k) = factor * units[k] * sum;
    }
}

/// Pearson's or Spearman's series, from the margin's function at each node.
inline HermiteSeries linear_series(const std::vector<PiecewiseLinear>& nodes,
                                   const MixingRule& rule, int order) {
    const Index count = std::ssize(nodes);
    Matrix all(count, order + 1);
    for (Index k = 0; k < count; ++k)
        write_coefficients(nodes[k], std::sqrt(rule.weight(k)), View(all).middleRows(k, 1));
    if (rule.shared.exposure) {
        const Matrix by_node = all;
        blas::serial_product(rule.polynomials, by_node, all);
    }
    std::vector<std::span<const double>> orders(order + 1);
    for (int n = 0; n <= order; ++n) {
        const Index kept = rule.shared.exposure ? degrees_kept(View(all).col(n), n) : count;
        orders[n] = std::span(&all(0, n), kept);
    }
    return {orders, rule.norm_error()};
}

/// The integrals up to each vertex of psi_0 to psi_order, between their limits at -inf and inf.
inline void write_paths(const Vector& z, View<double> path) {
    for (Index i = 0; i < z.size(); ++i) path(i + 1, 0) = normal_cdf(z[i]);
    path(z.size() + 1, 0) = 1;
    HermiteFunctions psi(z);
    for (int k = 1; k < path.cols(); ++k, psi.advance()) {
        const double unit = -inverse_roots()[k];
        for (Index i = 0; i < z.size(); ++i) path(i + 1, k) = psi.current()[i] * unit;
    }
}

/// Kendall's series. Its function sign(g(z) - g(z')) belongs to two draws, each at a node of its
/// own. So order n has a coefficient for each pair of nodes and each j + k = n: the integral
/// against psi_j(z) psi_k(z'), which is an area of polygon.hpp. Swapping the draws only changes its
/// sign, so one of each two is kept. Those of the first nodes come first.
inline HermiteSeries kendall_series(const Profile& profile, const MixingRule& rule, Index nodes,
                                    int order) {
    constexpr double farthest = 20;  // beyond it, products of two densities are slow denormals
    const std::vector<Vertex> vertices = polygon_of(profile.cells(), 2 * cell_width);
    const Index count = std::ssize(vertices);
    const Index width = order + 1;
    const Vector latent = vector_of(count, [&](Index i) {
        return rule.scales ? rule.shared.student->from_normal(vertices[i].z) : vertices[i].z;
    });
    Matrix path = Matrix::Zero(count + 2, nodes * width);
    for (Index node = 0; node < nodes; ++node) {
        Vector z = latent;
        if (rule.scales) {
            const double s = rule.scales->scale(node);
            for (Index i = 0; i < count; ++i) z[i] = std::clamp(s * z[i], -farthest, farthest);
        }
        write_paths(z, View(path).middleCols(node * width, width));
    }
    place_vertices(vertices, path);
    // At one node j < k, so the last node needs only the lower half of its orders here.
    const auto height_to = [&](Index node) { return node * width + order / 2 + 1; };
    const Matrix sums = matrix_of(height_to(nodes - 1), count + 1,
                                  [&](Index c, Index i) { return path(i + 1, c) + path(i, c); });
    const Matrix steps = matrix_of(count + 1, path.cols(),
                                   [&](Index i, Index c) { return path(i + 1, c) - path(i, c); });

    std::vector<std::vector<double>> orders(width);
    for (int n = 0; n <= order; ++n) orders[n].reserve((n + 1) * nodes * nodes / 2);
    for (Index late = 0; late < nodes; ++late) {
        Matrix areas(height_to(late), width);
        blas::serial_product(View(sums).middleRows(0, areas.rows()),
                             View(steps).middleCols(late * width, width), areas);
        for (Index early = 0; early <= late; ++early) {
            const double factor =
                std::sqrt(2 * rule.weight(early) * rule.weight(late) / profile.untied());
            for (int n = 0; n <= order; ++n) {
                const double chord = n == 0 ? 1 : 0;  // only those paths do not return to 0
                for (int j = 0; early < late ? j <= n : 2 * j < n; ++j)
                    orders[n].push_back(factor * (areas(early * width + j, n - j) - chord));
            }
        }
    }
    return {{orders.begin(), orders.end()}, rule.norm_error()};
}

}  // namespace corvec::detail
