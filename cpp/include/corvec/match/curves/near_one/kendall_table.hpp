// Kendall's tau-b under the t copula where its series is too slow.
//
// With the joint distribution function F at the corners of a table of cells, the numerator is twice
// the sum over the cells of their mass times P(before it in both) - P(before it in one and after it
// in the other). The vertices of polygon.hpp stand for stretches, in both directions of the table.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "corvec/margins/mixing/student_scores.hpp"
#include "corvec/margins/special/bivariate_t.hpp"
#include "corvec/match/curves/expansion/polygon.hpp"
#include "corvec/match/curves/expansion/profile.hpp"

namespace corvec::detail {

inline double kendall_by_table(const Profile& a, const Profile& b, const StudentScores& student,
                               double rho) {
    // A stretch must be narrow beside the ridge of the density.
    const double width =
        std::clamp(std::sqrt(1 - std::abs(rho)) / 2, cell_width / 2, 4 * cell_width);
    const std::vector<Vertex> down = polygon_of(a.cells(), width);
    const std::vector<Vertex> across = polygon_of(b.cells(), width);
    const Index rows = std::ssize(down);
    const Index cols = std::ssize(across);
    const BivariateT joint(student.working_df(), rho);
    const Vector x = vector_of(rows, [&](Index i) { return student.from_normal(down[i].z); });

    // The distribution function at the vertices, inside a border for the infinite scores.
    Matrix cdf = Matrix::Zero(rows + 2, cols + 2);
    cdf(rows + 1, cols + 1) = 1;
    for (Index i = 0; i < rows; ++i) cdf(i + 1, cols + 1) = normal_cdf(down[i].z);
    for (Index j = 0; j < cols; ++j) {
        const double y = student.from_normal(across[j].z);
        const double below = cdf(rows + 1, j + 1) = normal_cdf(across[j].z);
        for (Index i = 0; i < rows; ++i)
            cdf(i + 1, j + 1) = joint.cdf(x[i], y, cdf(i + 1, cols + 1), below);
        checkpoint();
    }
    place_vertices(down, cdf);
    cdf = transposed(cdf);
    place_vertices(across, cdf);

    double score = 0;
    for_each_entry(View(cdf).block(0, 0, cols + 1, rows + 1), [&](Index i, Index j) {
        const double mass = cdf(i + 1, j + 1) - cdf(i, j + 1) - cdf(i + 1, j) + cdf(i, j);
        score += 2 * mass * (cdf(i, j) - (cdf(i, rows + 1) - cdf(i, j + 1)));
    });
    return score / (std::sqrt(a.untied()) * std::sqrt(b.untied()));
}

}  // namespace corvec::detail
