// A pair's correlation for rho near 1, where the series of a margin with jumps is too slow.
//
// Write both scores as m + sigma W, with a common m ~ N(0, rho), sigma^2 = 1 - rho and separate
// standard normal W. Given m the two margins are independent, and each is its own function
// smoothed by a Gaussian of width sigma. The trapezoid rule in m, at a spacing below sigma, then
// converges faster than any power. The smoothed margins do not depend on the pair.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "corvec/match/curves/expansion/polygon.hpp"
#include "corvec/match/curves/expansion/profile.hpp"

namespace corvec::detail {

/// Phi(-u) and phi(u) for u >= 0.
struct NormalTail {
    double beyond = 0;
    double density = 0;
};

/// To 1e-10, by Taylor's series from a table, at a tenth of the cost of erfc and exp.
inline NormalTail normal_tail(double u) {
    constexpr int units = 8;
    constexpr int steps_per_unit = 128;
    static const auto table = [] {
        std::array<NormalTail, units * steps_per_unit> entries{};
        for (int k = 0; k < std::ssize(entries); ++k) {
            const double z = (k + 0.5) / steps_per_unit;
            entries[k] = {normal_cdf(-z), normal_density(z)};
        }
        return entries;
    }();
    if (!(u < units)) return {};
    const auto k = static_cast<int>(u * steps_per_unit);
    const double z = (k + 0.5) / steps_per_unit;
    const double h = u - z;
    const double second = (z * z - 1) / 2;
    const double third = z * (3 - z * z) * (1.0 / 6);
    return {table[k].beyond - table[k].density * h * (1 + h * (h * second * (1.0 / 3) - z / 2)),
            table[k].density * (1 + h * (h * (second + h * third) - z))};
}

/// Evenly spaced values of m out to `reach`, with the roots of their weights.
struct SmoothingGrid {
    double sigma;
    double spacing;
    Index half;
    Vector root_weights;

    SmoothingGrid(double noise, int reach, Method method) : sigma(noise) {
        // The spacing over the width of the integrand's narrowest feature. The rule's error is
        // about 2 exp(-2 pi^2 / coarseness^2), and Kendall's tau is promised less, as it has ties.
        const double coarseness = method == Method::kendall ? 1.2 : 1.0;
        const double sd = std::sqrt(1 - square(sigma));
        spacing = coarseness / std::sqrt(2 / square(sigma) + 1 / square(sd));
        half = static_cast<Index>(reach / spacing);
        root_weights = vector_of(size(), [&](Index i) {
            return std::sqrt(spacing / sd * normal_density(point(i) / sd));
        });
    }

    Index size() const { return 2 * half + 1; }
    double point(Index i) const { return spacing * static_cast<double>(i - half); }
};

/// How a grid point's tie with distant points arises: only through an atom that reaches both.
struct DistantTie {
    Index atom;
    double probability;
};

/// One margin on one grid. The dot product of two margins' `terms` is their
/// correlation, except for Kendall's pairs of points more than `band` apart.
struct SmoothedMargin {
    static constexpr Index band = 12;  // ten times sigma, across which no two draws change places

    Vector terms;
    Vector weights;                ///< Kendall only, like the next three
    std::vector<DistantTie> down;  ///< with points below
    std::vector<DistantTie> up;    ///< with points above
    double untied = 1;

    Index bytes() const { return 8 * (terms.size() + 5 * weights.size()); }
};

/// E h(m + sigma W) times the root weights: h(m), and a correction from each knot nearby.
inline Vector smooth_linear(const PiecewiseLinear& h, const SmoothingGrid& grid, bool reflected) {
    const auto [first_cell, z, jump, bend] = h.knots();
    const double window = 7 * grid.sigma;  // a knot further away adds under 1e-11 of its size
    const double per_sigma = 1 / grid.sigma;
    Vector terms(grid.size());
    for (Index i = 0, cell = first_cell, first = 0; i < grid.size(); ++i) {
        const double m = grid.point(i);
        while (h.cells()[cell].upper < m) ++cell;
        while (first < z.size() && z[first] < m - window) ++first;
        double sum = h.cells()[cell].at(m);
        for (Index k = first; k < z.size() && z[k] < m + window; ++k) {
            const double distance = std::abs(m - z[k]) * per_sigma;
            const auto [beyond, density] = normal_tail(distance);
            sum += jump[k] * (z[k] < m ? -beyond : beyond);
            sum += bend[k] * grid.sigma * (density - distance * beyond);
        }
        terms[reflected ? grid.size() - 1 - i : i] =
            grid.root_weights[i] * (reflected ? -sum : sum);
    }
    return terms;
}

/// The distribution function of m + sigma W at a polygon's vertices: 0 before a window, 1 after.
class WindowedCdf {
public:
    WindowedCdf() = default;

    WindowedCdf(const std::vector<Vertex>& vertices, double m, double sigma) {
        const double window = 6 * sigma;  // which leaves out 1e-9
        Index last = vertex_after(vertices, m + window);
        first_ = vertex_after(vertices, m - window);
        // A moved vertex needs both of its neighbours.
        if (first_ < std::ssize(vertices) && vertices[first_].bulge != 0) --first_;
        if (last > 0 && vertices[last - 1].bulge != 0) ++last;
        for (Index v = first_; v < last; ++v)
            values_.push_back(normal_cdf((vertices[v].z - m) / sigma));
        for (std::size_t k = 1; k + 1 < values_.size(); ++k) {
            const Vertex& vertex = vertices[first_ + k];
            if (vertex.bulge != 0)
                values_[k] = vertex.placed(values_[k - 1], values_[k], values_[k + 1]);
        }
    }

    static Index vertex_after(const std::vector<Vertex>& vertices, double z) {
        return std::ranges::lower_bound(vertices, z, {}, &Vertex::z) - vertices.begin();
    }

    double operator()(Index v) const {
        return v < first_ ? 0 : v - first_ < std::ssize(values_) ? values_[v - first_] : 1;
    }

    /// E sign(X - X'), for X from this distribution and X' from `other`.
    double mean_sign(const WindowedCdf& other) const {
        double sum = -1;
        for (Index v = first_; v <= first_ + std::ssize(values_); ++v) {
            sum += ((*this)(v) - (*this)(v - 1)) * (other(v) + other(v - 1));
        }
        return sum;
    }

private:
    Index first_ = 0;
    std::vector<double> values_;
};

/// E sign(X - X') given m and m', for each pair of points within the band.
inline SmoothedMargin smooth_kendall(const Profile& profile, const SmoothingGrid& grid) {
    constexpr Index band = SmoothedMargin::band;
    const std::vector<Vertex> vertices = polygon_of(profile.cells(), grid.sigma / 2);
    SmoothedMargin result;
    result.untied = profile.untied();
    result.terms.setZero(band * grid.size());
    result.weights.resize(grid.size());
    std::vector<WindowedCdf> recent(band + 1);
    for (Index i = 0; i < grid.size(); ++i) {
        const double m = grid.point(i);
        const WindowedCdf& cdf = recent[i % (band + 1)] = WindowedCdf(vertices, m, grid.sigma);
        result.weights[i] = square(grid.root_weights[i]);
        for (Index gap = 1; gap <= std::min(band, i); ++gap) {
            const double weight = 2 * result.weights[i] * result.weights[i - gap] / result.untied;
            result.terms[band * i + gap - 1] =
                std::sqrt(weight) * cdf.mean_sign(recent[(i - gap) % (band + 1)]);
        }
        const auto atom_at = [&](double z) {
            const Index v = WindowedCdf::vertex_after(vertices, z);
            return DistantTie{v, cdf(v) - cdf(v - 1)};
        };
        result.down.push_back(atom_at(m - grid.spacing * band / 2));
        result.up.push_back(atom_at(m + grid.spacing * band / 2));
    }
    return result;
}

/// The correlation of two margins smoothed on the same grid.
inline double smoothed_correlation(const SmoothedMargin& a, const SmoothedMargin& b) {
    // Distant points are concordant unless they tie. Running sums hold the weight of the points
    // below, and of those that share the latest atom of a, of b, and of both.
    double all = 0;
    double in_a = 0;
    double in_b = 0;
    double in_both = 0;
    double distant = 0;
    for (Index below = 0, i = SmoothedMargin::band + 1; i < a.weights.size(); ++below, ++i) {
        if (below > 0 && a.up[below].atom != a.up[below - 1].atom) in_a = in_both = 0;
        if (below > 0 && b.up[below].atom != b.up[below - 1].atom) in_b = in_both = 0;
        all += a.weights[below];
        in_a += a.weights[below] * a.up[below].probability;
        in_b += a.weights[below] * b.up[below].probability;
        in_both += a.weights[below] * a.up[below].probability * b.up[below].probability;
        const double tie_a = a.down[i].atom == a.up[below].atom ? a.down[i].probability : 0;
        const double tie_b = b.down[i].atom == b.up[below].atom ? b.down[i].probability : 0;
        distant += 2 * a.weights[i] * (all - tie_a * in_a - tie_b * in_b + tie_a * tie_b * in_both);
    }
    return a.terms.dot(b.terms) + distant / (std::sqrt(a.untied) * std::sqrt(b.untied));
}

}  // namespace corvec::detail
