// The t copula's likelihood for pairs of columns, each cut into a few ranges, which suits any ties.
//
// A pair's term is sum_ab n_ab log P_ab(rho, df), where n_ab rows lie in range a of one column and
// range b of the other, and P_ab is the bivariate t's mass of that cell. Each pair has its own best
// rho, as in a polychoric correlation (Olsson 1979), and the pairs' terms are added.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <deque>
#include <functional>
#include <numbers>
#include <utility>
#include <vector>

#include "corvec/margins/mixing/student_scores.hpp"
#include "corvec/margins/special/bivariate_t.hpp"
#include "corvec/match/latent/columns.hpp"

namespace corvec::detail {

class PairwiseLikelihood {
public:
    /// `spearman` is the data's matrix.
    PairwiseLikelihood(const ConstMatrixRef& data, const Matrix& spearman) : rows_(data.rows()) {
        constexpr Index most_pairs = 200;  // each is fitted anew for every df that is tried
        // The columns with most ranges tell most, and a pair of two-valued ones tells nothing.
        for (const Index j : shuffled(data.cols(), 5)) {
            if (CutColumn cut(data, j, 0); !cut.below.empty()) columns_.push_back(std::move(cut));
            if (std::ssize(columns_) == 4 * most_pairs) break;
            checkpoint();
        }
        std::ranges::stable_sort(columns_, std::greater(),
                                 [](const CutColumn& cut) { return cut.below.size(); });
        const Index d = std::min(std::ssize(columns_), most_pairs);
        for (Index gap = 1; gap < d && std::ssize(pairs_) < most_pairs; ++gap) {
            for (Index j = 0; j + gap < d && std::ssize(pairs_) < most_pairs; ++j) {
                const CutColumn& a = columns_[j];
                const CutColumn& b = columns_[j + gap];
                add_pair(data, &a, &b, spearman(a.column, b.column));
            }
        }
    }

    PairwiseLikelihood(const PairwiseLikelihood&) = delete;
    PairwiseLikelihood& operator=(const PairwiseLikelihood&) = delete;

    Vector by_row(double df) {
        const StudentScores student(df);
        const StudentScores given_one(df + 1);
        parallel_for(std::ssize(pairs_), [&](Index k) { pairs_[k].fit(student, given_one); });
        Vector result = Vector::Zero(rows_);
        for (const PairCounts& pair : pairs_) {
            pair.for_each_row([&](Index i, Index a, Index b) { result[i] += pair.logs(a, b); });
            pair.down->add_influence(pair.down_slopes, result);
            pair.across->add_influence(pair.across_slopes, result);
        }
        return result;
    }

private:
    /// A column's ranges, which are finest in the tails and keep ties together.
    struct CutColumn {
        Index column;
        std::vector<double>
            below;  // the share of the rows up to the end of each range but the last
        std::vector<std::int8_t> range;  // of each row, or -1

        /// No range ends where the rows lie less densely than `least_density` to a unit of score.
        CutColumn(const ConstMatrixRef& data, Index place, double least_density) : column(place) {
            std::vector<double> sorted;
            for (Index i = 0; i < data.rows(); ++i) {
                if (!std::isnan(data(i, column))) sorted.push_back(data(i, column));
            }
            std::ranges::sort(sorted);
            const Index n = std::ssize(sorted);
            std::vector<double> ends;
            for (const double z : {-2.8, -2.2, -1.6, -1.0, -0.35, 0.35, 1.0, 1.6, 2.2, 2.8}) {
                const auto wanted = static_cast<Index>(n * normal_cdf(z));
                if (wanted >= n) break;
                const auto [first, last] = std::ranges::equal_range(sorted, sorted[wanted]);
                const Index before = first - sorted.begin();
                const Index after = last - sorted.begin();
                const Index count = before > 0 && (after == n || wanted - before <= after - wanted)
                                        ? before
                                        : after;
                if (std::min(count, n - count) < std::clamp<Index>(n / 50, 3, 12) ||
                    n * normal_density(score_of({1.0 * count / n})) < least_density ||
                    (!ends.empty() && sorted[count - 1] <= ends.back()))
                    continue;
                ends.push_back(sorted[count - 1]);
                below.push_back(1.0 * count / n);
            }
            for (Index i = 0; i < data.rows(); ++i)
                range.push_back(static_cast<std::int8_t>(
                    std::isnan(data(i, column))
                        ? -1
                        : std::ranges::lower_bound(ends, data(i, column)) - ends.begin()));
        }

        /// Adds each row's effect through `below`, given a likelihood's slopes in those shares.
        void add_influence(const Vector& slopes, Vector& by_row) const {
            const auto present = std::ssize(range) - std::ranges::count(range, -1);
            const Vector effects = vector_of(slopes.size() + 1, [&](Index own) {
                return sum_of(
                           slopes.size(),
                           [&](Index k) { return slopes[k] * ((own <= k ? 1 : 0) - below[k]); }) /
                       present;
            });
            for (Index i = 0; i < by_row.size(); ++i) {
                if (range[i] >= 0) by_row[i] += effects[range[i]];
            }
        }
    };

    struct PairCounts {
        const CutColumn* down;
        const CutColumn* across;
        Matrix counts, logs;
        Vector down_slopes, across_slopes;
        double angle = 0;  // atanh of the latent correlation

        PairCounts(const CutColumn& a, const CutColumn& b)
            : down(&a), across(&b), counts(Matrix::Zero(a.below.size() + 1, b.below.size() + 1)) {
            for_each_row([&](Index /*i*/, Index p, Index q) { ++counts(p, q); });
        }

        template <class Visit>
        void for_each_row(const Visit& visit) const {
            for (Index i = 0; i < std::ssize(down->range); ++i) {
                if (down->range[i] >= 0 && across->range[i] >= 0)
                    visit(i, down->range[i], across->range[i]);
            }
        }

        /// Fisher scoring, from the last df's correlation.
        void fit(const StudentScores& student, const StudentScores& given_one) {
            const auto edges = [&](const CutColumn& cut) {
                return vector_of(std::ssize(cut.below), [&](Index k) {
                    return student.from_normal(score_of({cut.below[k]}));
                });
            };
            const Vector x = edges(*down);
            const Vector y = edges(*across);
            const double df = student.working_df();
            // The cells' differences of a function of the inner corners, with a border.
            const auto by_cell = [&](FunctionRef<double(Index, Index)> inner, bool is_cdf) {
                const Matrix corners = matrix_of(x.size() + 2, y.size() + 2, [&](Index i, Index j) {
                    if (i == 0 || j == 0) return 0.0;
                    if (i <= x.size() && j <= y.size()) return inner(i - 1, j - 1);
                    return (is_cdf ? 1 : 0) * (i > x.size() ? 1 : down->below[i - 1]) *
                           (j > y.size() ? 1 : across->below[j - 1]);
                });
                return matrix_of(counts.rows(), counts.cols(), [&](Index i, Index j) {
                    return corners(i + 1, j + 1) - corners(i, j + 1) - corners(i + 1, j) +
                           corners(i, j);
                });
            };
            constexpr double least_mass = 1e-10;  // a difference of CDFs is rounding below it
            // A correlation held short of its best would be made up for by a low df.
            constexpr double widest_angle = 8;
            constexpr double longest_step = 0.7;  // the information holds only so far
            constexpr double last_gain = 0.1;     // twice a step's rise in the log-likelihood
            Matrix masses;
            double rho = 0;
            for (int iteration = 0; iteration < 20; ++iteration) {
                rho = std::tanh(angle);
                const BivariateT joint(df, rho);
                masses = by_cell(
                    [&](Index i, Index j) {
                        return joint.cdf(x[i], y[j], down->below[i], across->below[j]);
                    },
                    true);
                // In the angle, by Plackett's identity.
                Matrix slopes = by_cell(
                    [&](Index i, Index j) {
                        const double form =
                            square(x[i] - rho * y[j]) / (1 - rho * rho) + square(y[j]);
                        return std::exp(-df / 2 * std::log1p(form / df) - log_two_pi) *
                               std::sqrt(1 - rho * rho);
                    },
                    false);
                double score = 0;
                double information = 1e-12;
                for_each_entry(counts, [&](Index i, Index j) {
                    slopes(i, j) = masses(i, j) > least_mass ? slopes(i, j) / masses(i, j) : 0;
                    score += counts(i, j) * slopes(i, j);
                    information += counts(i, j) * square(slopes(i, j));
                });
                const double wanted = std::clamp(score / information, -longest_step, longest_step);
                const double step = std::clamp(angle + wanted, -widest_angle, widest_angle) - angle;
                angle += step;
                // The last step is short enough for its gain to be taken from the parabola.
                logs = matrix_of(counts.rows(), counts.cols(), [&](Index i, Index j) {
                    const double gain = slopes(i, j) * step;
                    return std::log(std::max(masses(i, j), least_mass)) + gain - gain * gain / 2;
                });
                if (square(step) * information < last_gain) break;
            }
            const Matrix ratios = matrix_of(counts.rows(), counts.cols(), [&](Index i, Index j) {
                return masses(i, j) > least_mass ? counts(i, j) / masses(i, j) : 0;
            });
            // Moving an edge of `own` moves mass across it, spread as the other variable is there.
            const auto edge_slopes = [&](const Vector& own, const Vector& other,
                                         const Matrix& by_edge) {
                return vector_of(own.size(), [&](Index k) {
                    const double unit =
                        std::sqrt((df + 1) / ((df + square(own[k])) * (1 - rho * rho)));
                    Vector scores = vector_of(
                        other.size(), [&](Index j) { return (other[j] - rho * own[k]) * unit; });
                    given_one.to_normal({scores.data(), static_cast<std::size_t>(scores.size())});
                    double before = 0;
                    return sum_of(other.size() + 1, [&](Index j) {
                        const double share = j < other.size() ? normal_cdf(scores[j]) : 1;
                        return (share - std::exchange(before, share)) *
                               (by_edge(k, j) - by_edge(k + 1, j));
                    });
                });
            };
            down_slopes = edge_slopes(x, y, ratios);
            across_slopes = edge_slopes(y, x, transposed(ratios));
        }
    };

    /// A pair tells df by the rows that lie on opposite sides of its ends. Near copies have few,
    /// and the margins' own noise then makes the tails look too close, so they get fewer ranges.
    void add_pair(const ConstMatrixRef& data, const CutColumn* a, const CutColumn* b,
                  double spearman) {
        constexpr double near_copies = 0.98;
        constexpr double fewest_crossings = 10;
        if (std::abs(spearman) > near_copies) {
            const double mean_distance = std::sqrt(4 * (1 - std::abs(spearman)) / std::numbers::pi);
            a = &coarser_.emplace_back(data, a->column, fewest_crossings / mean_distance);
            b = &coarser_.emplace_back(data, b->column, fewest_crossings / mean_distance);
        }
        if (a->below.size() * b->below.size() > 1) pairs_.emplace_back(*a, *b);
    }

    Index rows_;
    std::vector<CutColumn> columns_;
    std::deque<CutColumn> coarser_;
    std::vector<PairCounts> pairs_;
};

}  // namespace corvec::detail
