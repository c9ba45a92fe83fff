// The bodies of loadings.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <utility>
#include <vector>

#include "corvec/core/cholesky.hpp"
#include "corvec/core/config.hpp"
#include "corvec/correlation/conditioning/covariance.hpp"
#include "corvec/match/latent/loadings.hpp"

namespace corvec::detail {

CORVEC_INLINE Matrix whitened(Matrix x, double ridge) {
    Matrix gram = Matrix::Zero(x.cols(), x.cols());
    blas::syrk(blas::Op::transposed, x, gram);
    const double lift = ridge * diagonal_of(gram).sum() + 1e-200;  // not 0, even for x = 0
    for (Index k = 0; k < gram.rows(); ++k) gram(k, k) += lift;
    if (!cholesky_in_place(gram)) throw NumericalError("the loadings could not be orthogonalised");
    blas::divide_by_lower_transposed(gram, x);
    return x;
}

CORVEC_INLINE Anchors::Anchors(const Matrix& loadings) {
    const Index d = loadings.rows();
    const Index rank = loadings.cols();
    // Eight anchors a factor fix a column's loadings well; high ranks can afford only two.
    constexpr Index fewest = 256;
    constexpr Index most_spare = 1024;
    constexpr double ridge = 1e-10;
    constexpr double least_leverage = 1e-100;  // shares them evenly if all loadings are 0
    const Index wanted = std::max(fewest, std::min(8 * rank, 2 * rank + most_spare));
    Vector chances = Vector::Constant(d, 1);
    if (d > wanted) {
        const Vector leverage = row_squares(whitened(loadings, ridge));
        const double total = leverage.sum() + least_leverage * d;
        chances = vector_of(d, [&](Index i) {
            return std::min(wanted / 2.0 * ((leverage[i] + least_leverage) / total + 1.0 / d), 1.0);
        });
    }
    double credit = 1 / std::numbers::pi;
    for (const Index column : shuffled(d, 1)) {
        credit += chances[column];
        if (credit < 1) continue;
        credit -= 1;
        columns.push_back(column);
    }
    weights = vector_of(std::ssize(columns), [&](Index a) { return 1 / chances[columns[a]]; });
}

class LoadingSolver {
public:
    LoadingSolver(const Columns& columns, const Anchors& anchors)
        : columns_(columns),
          anchors_(anchors),
          effort_(columns.matcher().shared().exposure ? coarse : fine),
          slopes_(columns.size()) {}

    /// `start` is a factor model in the target's own measure.
    Matrix solve(const Matrix& start, const AnchorTargets& targets) {
        constexpr Index pairs_per_block = Index{1} << 21;  // 16 MB of targets
        constexpr int most_steps = 10;
        Progress progress("matching loadings", 2 * columns_.size());
        Matrix loadings = transposed(start);
        match_twins(loadings, progress);
        solve_anchors(loadings, targets(anchors_.columns));
        std::vector<bool> is_anchor(columns_.size());
        for (const Index column : anchors_.columns) is_anchor[column] = true;
        std::vector<Index> block;
        for (Index column = 0; column < columns_.size(); ++column) {
            if (!is_anchor[column]) block.push_back(column);
            const bool full = std::ssize(block) * anchors_.weights.size() >= pairs_per_block;
            if (block.empty() || (!full && column < columns_.size() - 1)) continue;
            put_columns(improved(block, columns_at(loadings, block), targets(block), most_steps),
                        block, loadings);
            progress.advance(std::ssize(block));
            block.clear();
        }
        return transposed(loadings);
    }

private:
    struct Effort {
        double settled;  ///< a step that moves a column's correlations by less is the last
        int rounds;      ///< the most that the anchors get
    };
    static constexpr Effort fine{tied_accuracy, 20};
    static constexpr Effort coarse{exposed_accuracy, 7};  // for the dearer curves of an exposure

    static void put_columns(const Matrix& part, const std::vector<Index>& places, Matrix& whole) {
        for_each_entry(part, [&](Index k, Index j) { whole(k, places[j]) = part(k, j); });
    }

    /// Scales each column's loadings to meet its target with a twin of itself, and notes its share
    /// of a pair's slope at 0.
    void match_twins(Matrix& loadings, Progress& progress) {
        parallel_blocks(columns_.size(), columns_per_task, [&](Index first, Index size) {
            for (Index j = first; j < first + size; ++j) {
                const Pair twins = columns_.pair(j, j);
                slopes_[j] = columns_.sensitivity(j);
                const View<double> own = View(loadings).col(j);
                const double target = blas::dot(own, own);
                if (target > 0)
                    scale(own,
                          std::sqrt(std::max(twins.match(target + twins.achieved(0)).latent, 0.0) /
                                    target));
            }
            progress.advance(size);
        });
    }

    /// Both sides of a pair move, so each goes half of its way.
    void solve_anchors(Matrix& loadings, const Matrix& targets) {
        fix_anchors(columns_at(loadings, anchors_.columns));
        for (int round = 0; round < effort_.rounds; ++round) {
            Matrix step = improved(anchors_.columns, fixed_, targets, 2);
            for_each_entry(step,
                           [&](Index k, Index a) { step(k, a) = (step(k, a) - fixed_(k, a)) / 2; });
            fix_anchors(fixed_ + step);
            if (max_of(step.cols(), [&](Index a) { return blas::norm(View(step).col(a)); }) <
                effort_.settled)
                break;
        }
        put_columns(fixed_, anchors_.columns, loadings);
    }

    /// Also prepares the inverse of the normal equations of the linear problem, times the anchors.
    void fix_anchors(Matrix loadings) {
        fixed_ = std::move(loadings);
        fixed_rows_ = transposed(fixed_);
        constexpr double relative_ridge = 1e-7;  // for factors that the anchors hardly have
        const Index rank = fixed_.rows();
        const Matrix weighted = matrix_of(rank, fixed_.cols(), [&](Index k, Index a) {
            return fixed_(k, a) * anchors_.weights[a] * square(slopes_[anchors_.columns[a]]);
        });
        Matrix normal(rank, rank);
        blas::serial_product(weighted, fixed_rows_, normal);
        const double ridge = relative_ridge * diagonal_of(normal).sum() + 1e-30;
        for (Index k = 0; k < rank; ++k) normal(k, k) += ridge;
        preconditioned_ = serial_product(serial_inverse(normal), fixed_);
    }

    /// Returns a column's weighted squared error, and turns its latent correlations into the
    /// gradient's terms. The slope is that of the parabola through the pair's value.
    double assess(Index column, const double* targets, double* latent, double* curvatures) const {
        constexpr double shortest_secant = 1e-6;
        double loss = 0;
        for (Index a = 0; a < anchors_.weights.size(); ++a) {
            const Index anchor = anchors_.columns[a];
            const double rho = std::clamp(latent[a], -1.0, 1.0);
            latent[a] = curvatures[a] = 0;
            if (anchor == column || std::isnan(targets[a])) continue;
            const auto [achieved, at_zero] = columns_.pair(column, anchor).at(rho);
            const double tangent = slopes_[column] * slopes_[anchor];
            const double secant =
                std::abs(rho) > shortest_secant ? (achieved - at_zero) / rho : tangent;
            const double slope = std::max(2 * secant - tangent, secant / 4);
            const double miss = targets[a] - achieved;
            loss += anchors_.weights[a] * square(miss);
            latent[a] = anchors_.weights[a] * slope * miss;
            curvatures[a] = anchors_.weights[a] * square(slope);
        }
        return loss;
    }

    /// A task takes a few columns through all their steps. Its products are serial: with BLAS, the
    /// two pools of threads would change places twice a step.
    Matrix improved(const std::vector<Index>& block, Matrix loadings, const Matrix& targets,
                    int steps) const {
        constexpr Index width = 12;  // enough to fill the product's kernel
        parallel_blocks(loadings.cols(), width, [&](Index first, Index size) {
            descend(&block[first], View(loadings).middleCols(first, size),
                    View(targets).middleCols(first, size), steps);
        });
        return loadings;
    }

    /// Preconditioned Gauss-Newton steps within the unit ball. One that does harm is halved.
    void descend(const Index* block, View<double> best, View<const double> targets,
                 int steps) const {
        constexpr double rounding = 1e-9;
        const double least_gain = square(effort_.settled) * anchors_.weights.sum();
        Matrix trial = copy_of(best);
        Matrix curvatures(targets.rows(), targets.cols());
        Vector losses = Vector::Constant(best.cols(), infinity);
        std::vector<Index> open(best.cols());
        std::iota(open.begin(), open.end(), 0);
        for (int step = 0; !open.empty(); ++step) {
            Matrix terms = serial_product(fixed_rows_, columns_at(trial, open));
            std::vector<bool> did_harm(open.size());
            for (Index k = 0; k < terms.cols(); ++k) {
                const Index c = open[k];
                const double loss =
                    assess(block[c], targets.col(c).data(), &terms(0, k), &curvatures(0, k));
                did_harm[k] = loss > losses[c] * (1 + rounding);
                if (did_harm[k]) continue;
                losses[c] = loss;
                copy(View(trial).col(c), best.col(c));
            }
            if (step == steps) break;
            const Matrix directions = serial_product(preconditioned_, terms);
            const Matrix changes = serial_product(fixed_rows_, directions);
            for (Index k = 0; k < terms.cols(); ++k) {
                const View<double> column = View(trial).col(open[k]);
                if (did_harm[k]) {
                    for (Index i = 0; i < column.rows(); ++i)
                        column[i] = (column[i] + best(i, open[k])) / 2;
                    continue;
                }
                const double descent = blas::dot(View(terms).col(k), View(changes).col(k));
                const double curvature = sum_of(changes.rows(), [&](Index a) {
                    return curvatures(a, k) * square(changes(a, k));
                });
                const double length = curvature > 0 ? descent / curvature : 0;
                for (Index i = 0; i < column.rows(); ++i) column[i] += length * directions(i, k);
                scale(column, 1 / std::max(blas::norm(column), 1.0));
                if (length * descent <= least_gain)
                    copy(column, best.col(std::exchange(open[k], -1)));
            }
            std::erase(open, -1);
        }
    }

    const Columns& columns_;
    const Anchors& anchors_;
    Effort effort_;
    Vector slopes_;
    Matrix fixed_;  // the anchors' loadings, k x m
    Matrix fixed_rows_;
    Matrix preconditioned_;
};

CORVEC_INLINE Matrix match_loadings(const Columns& columns, const Anchors& anchors,
                                    const Matrix& start, const AnchorTargets& targets) {
    return LoadingSolver(columns, anchors).solve(start, targets);
}

CORVEC_INLINE Factor nearest_factor(const Columns& columns, const Matrix& loadings) {
    const Anchors anchors(loadings);
    return Factor(match_loadings(columns, anchors, loadings, [&](const std::vector<Index>& block) {
        return blas::product(blas::Op::plain, rows_at(loadings, anchors.columns),
                             blas::Op::transposed, rows_at(loadings, block));
    }));
}

}  // namespace corvec::detail
