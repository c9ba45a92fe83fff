// Kendall's sign function as the area of a polygon.
//
// For two measures on the scores with distribution functions U and V, the integral of
// sign(g(z) - g(z')) dU(z) dV(z') is twice the area that the path (U(z), V(z)) encloses, with the
// path cut short by a chord across each atom of g. Across a narrow stretch of density the path is
// nearly a parabola, whose area is 4/3 of its inscribed triangle's (Archimedes); n equal atoms keep
// 1 - 1/n^2 of that. So one extra vertex, moved out from the chord, stands for a whole stretch.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "corvec/match/curves/expansion/piecewise_linear.hpp"

namespace corvec::detail {

struct Vertex {
    double z;
    double bulge = 0;  ///< if not 0, how far the vertex moves from the chord towards the path

    /// The vertex's coordinate, from the path's at the vertices before, at and after it.
    double placed(double before, double own, double after) const {
        return bulge * own + (1 - bulge) / 2 * (before + after);
    }
};

/// The vertices at finite scores, with no stretch wider than `width` other than an atom.
inline std::vector<Vertex> polygon_of(const Cells& cells, double width) {
    constexpr double rounding = 1e-9;
    std::vector<Vertex> vertices;
    if (cells.size() > 1) vertices.push_back({cells[0].upper});
    const auto add_stretch = [&](double upper, double fill) {
        if (fill > rounding) vertices.push_back({(vertices.back().z + upper) / 2, 4 * fill / 3});
        vertices.push_back({upper});
    };
    for (std::size_t i = 1; i + 1 < cells.size();) {
        const double lower = cells[i - 1].upper;
        const double parts = std::ceil((cells[i].upper - lower) / width - rounding);
        if (parts > 1 && cells[i].atoms > 1) {
            const int count = static_cast<int>(std::min(parts, cells[i].atoms));
            for (int k = 1; k <= count; ++k) {
                add_stretch(std::lerp(lower, cells[i].upper, 1.0 * k / count),
                            1 - square(count / cells[i].atoms));
            }
            ++i;
            continue;
        }
        double cut_off = 0;  // the area that a chord cuts off goes as the cube of its width
        do {
            const double own = cells[i].upper - cells[i - 1].upper;
            cut_off += own * square(own / cells[i].atoms);
            ++i;
        } while (i + 1 < cells.size() && cells[i].upper - lower <= width);
        const double whole = cells[i - 1].upper - lower;
        if (whole > 0) add_stretch(cells[i - 1].upper, 1 - cut_off / (whole * square(whole)));
    }
    return vertices;
}

/// Moves the vertices that bulge, in each column of `path`. Its first and last rows are those of
/// the infinite scores, and the vertices lie between.
inline void place_vertices(const std::vector<Vertex>& vertices, View<double> path) {
    for_each_entry(path.middleRows(1, std::ssize(vertices)), [&](Index i, Index k) {
        if (vertices[i].bulge != 0)
            path(i + 1, k) = vertices[i].placed(path(i, k), path(i + 1, k), path(i + 2, k));
    });
}

}  // namespace corvec::detail
