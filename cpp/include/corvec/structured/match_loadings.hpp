// The latent loadings whose achieved correlations come nearest to a target, in O(d k) memory.
//
// A few hundred columns, the anchors, are solved against one another. Each other column is then a
// small least-squares problem of its own: to meet its targets with the anchors. Every pair goes
// through its exact curve, so ties and skewness count as they do in dense matching.
#pragma once

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <functional>
#include <numbers>
#include <utility>
#include <vector>

#include "corvec/core/cholesky.hpp"
#include "corvec/structured/columns.hpp"

namespace corvec::detail {

/// x inverse(R), where R' R is x' x with a `ridge` that is relative to its trace.
inline Matrix whitened(Matrix x, double ridge) {
    Matrix gram = Matrix::Zero(x.cols(), x.cols());
    blas::syrk(blas::Op::transposed, x, gram);
    gram.diagonal().array() += ridge * gram.trace() + 1e-200;
    if (!cholesky_in_place(gram)) throw NumericalError("the loadings could not be orthogonalised");
    blas::divide_by_lower_transposed(gram, x);
    return x;
}

struct Anchors {
    std::vector<Index> columns;
    Vector weights;  ///< how many columns each stands for

    /// Half are drawn evenly and half by leverage, so that a factor of few columns is not missed.
    explicit Anchors(const Matrix& loadings) {
        const Index d = loadings.rows();
        const Index rank = loadings.cols();
        const Index wanted = std::max<Index>(256, std::min(8 * rank, 2 * rank + 1024));
        Eigen::ArrayXd chances = Eigen::ArrayXd::Ones(d);
        if (d > wanted) {
            const Eigen::ArrayXd leverage =
                whitened(loadings, 1e-10).rowwise().squaredNorm().array() + 1e-100;
            chances = (wanted / 2.0 * (leverage / leverage.sum() + 1.0 / d)).min(1.0);
        }
        double credit = 1 / std::numbers::pi;
        for (const Index column : shuffled(d, 1)) {
            credit += chances[column];
            if (credit < 1) continue;
            credit -= 1;
            columns.push_back(column);
        }
        weights = chances(columns).inverse();
    }
};

/// The targets of the anchors (rows) with the given columns. NaN is no target.
using AnchorTargets = std::function<Matrix(const std::vector<Index>& columns)>;

class LoadingSolver {
public:
    LoadingSolver(const Columns& columns, const Anchors& anchors)
        : columns_(columns), anchors_(anchors), slopes_(columns.size()) {}

    /// `start` is a factor model in the target's own measure.
    Matrix solve(const Matrix& start, const AnchorTargets& targets) {
        constexpr Index pairs_per_block = Index{1} << 21;
        Progress progress("matching loadings", 2 * columns_.size());
        Matrix loadings = start.transpose();
        match_twins(loadings, progress);
        solve_anchors(loadings, targets(anchors_.columns));
        std::vector<bool> is_anchor(columns_.size());
        for (const Index column : anchors_.columns) is_anchor[column] = true;
        std::vector<Index> block;
        for (Index column = 0; column < columns_.size(); ++column) {
            if (!is_anchor[column]) block.push_back(column);
            const bool full = std::ssize(block) * anchors_.weights.size() >= pairs_per_block;
            if (block.empty() || (!full && column < columns_.size() - 1)) continue;
            loadings(Eigen::indexing::all, block) =
                improved(block, loadings(Eigen::indexing::all, block), targets(block), 10);
            progress.advance(std::ssize(block));
            block.clear();
        }
        return loadings.transpose();
    }

private:
    /// A step that moves a column's correlations by less than this is the last.
    static constexpr double settled = 1e-4;

    /// Scales each column's loadings to meet its target with a twin of itself, and notes its share
    /// of a pair's slope at 0.
    void match_twins(Matrix& loadings, Progress& progress) {
        parallel_blocks(columns_.size(), 64, [&](Index first, Index size) {
            for (Index j = first; j < first + size; ++j) {
                const Pair twins = columns_.pair(j, j);
                slopes_[j] = std::sqrt((twins.achieved(1e-3) - twins.achieved(-1e-3)) / 2e-3);
                const double target = loadings.col(j).squaredNorm();
                if (target > 0) loadings.col(j) *= std::sqrt(twins.match(target).latent / target);
            }
            progress.advance(size);
        });
    }

    /// Both sides of a pair move, so each goes half of its way.
    void solve_anchors(Matrix& loadings, const Matrix& targets) {
        fix_anchors(loadings(Eigen::indexing::all, anchors_.columns));
        for (int round = 0; round < 20; ++round) {
            const Matrix step = (improved(anchors_.columns, fixed_, targets, 2) - fixed_) / 2;
            fix_anchors(fixed_ + step);
            if (step.colwise().norm().maxCoeff() < settled) break;
        }
        loadings(Eigen::indexing::all, anchors_.columns) = fixed_;
    }

    /// Also prepares the inverse of the normal equations of the linear problem, times the anchors.
    void fix_anchors(Matrix loadings) {
        fixed_ = std::move(loadings);
        const Vector scales = anchors_.weights.cwiseSqrt().cwiseProduct(slopes_(anchors_.columns));
        const Matrix scaled = fixed_ * scales.asDiagonal();
        Matrix normal = scaled * scaled.transpose();
        normal.diagonal().array() += 1e-7 * normal.trace() + 1e-30;
        preconditioned_ = normal.llt().solve(fixed_);
    }

    /// Returns a column's weighted squared error, and turns its latent correlations into the
    /// gradient's terms. The slope is that of the parabola through the pair's value.
    double assess(Index column, const double* targets, double* latent, double* curvatures) const {
        double loss = 0;
        for (Index a = 0; a < anchors_.weights.size(); ++a) {
            const Index anchor = anchors_.columns[a];
            const double rho = std::clamp(latent[a], -1.0, 1.0);
            latent[a] = curvatures[a] = 0;
            if (anchor == column || std::isnan(targets[a])) continue;
            const double achieved = columns_.pair(column, anchor).achieved(rho);
            const double at_zero = slopes_[column] * slopes_[anchor];
            const double secant = std::abs(rho) > 1e-6 ? achieved / rho : at_zero;
            const double slope = std::max(2 * secant - at_zero, secant / 4);
            const double miss = targets[a] - achieved;
            loss += anchors_.weights[a] * square(miss);
            latent[a] = anchors_.weights[a] * slope * miss;
            curvatures[a] = anchors_.weights[a] * square(slope);
        }
        return loss;
    }

    /// A task takes a few columns through all their steps. Its products are Eigen's: with BLAS, the
    /// two pools of threads would change places twice a step.
    Matrix improved(const std::vector<Index>& block, Matrix loadings, const Matrix& targets,
                    int steps) const {
        parallel_blocks(loadings.cols(), 12, [&](Index first, Index size) {
            descend(&block[first], loadings.middleCols(first, size),
                    targets.middleCols(first, size), steps);
        });
        return loadings;
    }

    /// Preconditioned Gauss-Newton steps within the unit ball. One that does harm is halved.
    void descend(const Index* block, MatrixRef best, const ConstMatrixRef& targets,
                 int steps) const {
        const double least_gain = square(settled) * anchors_.weights.sum();
        Matrix trial = best;
        Matrix curvatures(targets.rows(), targets.cols());
        Vector losses = Vector::Constant(best.cols(), infinity);
        std::vector<Index> open(best.cols());
        std::iota(open.begin(), open.end(), 0);
        for (int step = 0; !open.empty(); ++step) {
            Matrix terms = fixed_.transpose() * Matrix(trial(Eigen::indexing::all, open));
            std::vector<bool> did_harm(open.size());
            for (Index k = 0; k < terms.cols(); ++k) {
                const Index c = open[k];
                const double loss =
                    assess(block[c], targets.col(c).data(), &terms(0, k), &curvatures(0, k));
                did_harm[k] = loss > losses[c] * (1 + 1e-9);
                if (did_harm[k]) continue;
                losses[c] = loss;
                best.col(c) = trial.col(c);
            }
            if (step == steps) break;
            const Matrix directions = preconditioned_ * terms;
            const Matrix changes = fixed_.transpose() * directions;
            for (Index k = 0; k < terms.cols(); ++k) {
                auto column = trial.col(open[k]);
                if (did_harm[k]) {
                    column = (column + best.col(open[k])) / 2;
                    continue;
                }
                const double descent = terms.col(k).dot(changes.col(k));
                const double curvature = curvatures.col(k).dot(changes.col(k).cwiseAbs2());
                const double length = curvature > 0 ? descent / curvature : 0;
                column += length * directions.col(k);
                column /= std::max(column.norm(), 1.0);
                if (length * descent <= least_gain) best.col(std::exchange(open[k], -1)) = column;
            }
            std::erase(open, -1);
        }
    }

    const Columns& columns_;
    const Anchors& anchors_;
    Vector slopes_;
    Matrix fixed_;  // the anchors' loadings, k x m
    Matrix preconditioned_;
};

/// The latent factor model of the same rank that comes nearest to the one with these loadings.
inline Factor nearest_factor(const Columns& columns, const Matrix& loadings) {
    const Anchors anchors(loadings);
    return Factor(
        LoadingSolver(columns, anchors).solve(loadings, [&](const std::vector<Index>& block) {
            return blas::product(blas::Op::plain, loadings(anchors.columns, Eigen::indexing::all),
                                 blas::Op::transposed, loadings(block, Eigen::indexing::all));
        }));
}

}  // namespace corvec::detail
