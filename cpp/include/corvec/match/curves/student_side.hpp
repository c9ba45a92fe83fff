// A margin under the t copula, given the scale s of its row.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "corvec/core/blas.hpp"
#include "corvec/margins/mixing/student.hpp"
#include "corvec/match/curves/polygon.hpp"
#include "corvec/match/curves/steps.hpp"

namespace corvec::detail {

/// The trapezoid rule in log s, from the largest scale that matters downwards.
///
/// Every bivariate probability is a mixture of terms exp(-q s^2), on which the rule's relative
/// error is 2 |Gamma(a + i pi / step)| / Gamma(a), with a = df / 2, whatever q is.
class ScaleRule {
public:
    ScaleRule(double df, double tolerance) : df_(df) {
        const double a = df / 2;
        double y = std::max(1.0, std::sqrt(a));
        while ((a - 0.5) * std::log1p(square(y / a)) / 2 - y * std::atan(y / a) >
               std::log(tolerance / 2))
            y *= 1.02;
        step_ = std::numbers::pi / y;
        while (log_height(top_ + step_) > std::log(tolerance / 100)) top_ += step_;
        for (Index k = 0; log_scale(k) > 0 || log_height(log_scale(k)) > -40; ++k)
            total_ += std::exp(log_height(log_scale(k)));
    }

    double scale(Index k) const { return std::exp(log_scale(k)); }
    double weight(Index k) const { return std::exp(log_height(log_scale(k))) / total_; }

    /// How many nodes leave out a weight of about `negligible`.
    Index count(double negligible) const {
        Index k = 1;
        while (log_scale(k) > 0 || (weight(k) > std::max(negligible, 1e-290) / 3)) ++k;
        return k;
    }

private:
    double log_scale(Index k) const { return top_ - step_ * k; }
    double log_height(double u) const { return df_ * (u - std::expm1(2 * u) / 2); }

    double df_;
    double step_;
    double top_ = 0;
    double total_ = 0;
};

/// A profile as lines in t. Each passes through its cell's two Gauss points, and so keeps the
/// cell's mean and first moment.
inline Cells lines_in_t(const Profile& profile, const StudentScores& student) {
    Cells lines = profile.cells();
    for (std::size_t i = 0; i < lines.size(); ++i) {
        Cell& line = lines[i];
        const double lower = profile.lower_of(i);
        if (line.slope != 0) {
            const double centre = mean_score(lower, line.upper);
            const double half = std::sqrt(score_variance(lower, line.upper));
            const Interval t{student.from_normal(centre - half),
                             student.from_normal(centre + half)};
            line.value = line.at(centre);
            line.slope = t.upper > t.lower ? line.slope * 2 * half / (t.upper - t.lower) : 0;
            line.centre = (t.lower + t.upper) / 2;
        }
        line.upper = student.from_normal(line.upper);
    }
    return lines;
}

/// In terms of z = s t. A line that this makes very narrow becomes flat, since its bends would
/// cancel.
inline Steps at_scale(Cells lines, double s) {
    double lower = -infinity;
    for (Cell& line : lines) {
        line.upper *= s;
        line.centre *= s;
        line.slope = line.upper - lower > 1e-6 ? line.slope / s : 0;
        lower = line.upper;
    }
    return Steps(lines);
}

/// Kendall's coefficients, by order. Two draws have separate scales, so the area of series.hpp is
/// taken for each pair of nodes. Those of the first nodes come first.
inline std::vector<Vector> student_kendall_series(const Profile& profile,
                                                  const StudentScores& student,
                                                  const ScaleRule& rule, Index nodes, int order) {
    const std::vector<Vertex> vertices = polygon_of(profile, 2 * cell_width);
    const Index count = std::ssize(vertices);
    const Vector t = vector_of(count, [&](Index i) { return student.from_normal(vertices[i].z); });
    const auto column_of = [&](Index node, int k) { return node * (order + 1) + k; };
    Matrix path = Matrix::Zero(count + 2, column_of(nodes, 0));
    for (Index node = 0; node < nodes; ++node) {
        const Vector z = vector_of(
            count, [&](Index i) { return std::clamp(rule.scale(node) * t[i], -20.0, 20.0); });
        for (Index i = 0; i < count; ++i) path(i + 1, column_of(node, 0)) = normal_cdf(z[i]);
        path(count + 1, column_of(node, 0)) = 1;
        HermiteFunctions psi(z);
        for (int k = 1; k <= order; ++k, psi.advance()) {
            for (Index i = 0; i < count; ++i)
                path(i + 1, column_of(node, k)) = -psi.current()[i] / std::sqrt(k);
        }
    }
    for_each_entry(View(path).middleRows(1, count), [&](Index i, Index c) {
        if (vertices[i].bulge != 0)
            path(i + 1, c) = vertices[i].placed(path(i, c), path(i + 1, c), path(i + 2, c));
    });
    const Matrix sums = matrix_of(path.cols(), count + 1,
                                  [&](Index c, Index i) { return path(i + 1, c) + path(i, c); });
    const Matrix steps = matrix_of(count + 1, path.cols(),
                                   [&](Index i, Index c) { return path(i + 1, c) - path(i, c); });

    std::vector<Vector> series;
    for (int n = 0; n <= order; ++n) series.emplace_back((n + 1) * nodes * (nodes + 1) / 2);
    Matrix areas(path.cols(), order + 1);
    for (Index late = 0, block = 0; late < nodes; ++late) {
        const Index height = column_of(late + 1, 0);
        blas::serial_product(View(sums).middleRows(0, height),
                             View(steps).middleCols(column_of(late, 0), order + 1),
                             View(areas).middleRows(0, height));
        for (Index early = 0; early <= late; ++early, ++block) {
            const double factor = std::sqrt((early < late ? 2 : 1) * rule.weight(early) *
                                            rule.weight(late) / profile.untied());
            for (int n = 0; n <= order; ++n) {
                for (int j = 0; j <= n; ++j)
                    series[n][block * (n + 1) + j] =
                        factor * (areas(column_of(early, j), n - j) - (n == 0 ? 1 : 0));
            }
        }
    }
    return series;
}

}  // namespace corvec::detail
