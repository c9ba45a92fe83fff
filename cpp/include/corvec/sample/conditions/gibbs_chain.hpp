// A Markov chain in a box that is too tight for exact draws, by Gibbs sampling (Geweke 1991).
//
// With Q the precision of the normals y, y_i given the rest is a truncated normal with the mean
// y_i - (Q y)_i / Q_ii and the variance 1 / Q_ii. Under the t copula, y and r are then rescaled
// together, since r^2 + y'Q y is chi-squared whatever y / r is.
#pragma once

#include <cmath>
#include <utility>
#include <vector>

#include "corvec/core/stream.hpp"
#include "corvec/correlation/conditioning/covariance.hpp"
#include "corvec/sample/conditions/truncated_normal.hpp"

namespace corvec::detail {

/// The covariance must be far from singular, or each variable would hold the others in place.
class GibbsChain {
public:
    GibbsChain(const Covariance& covariance, const std::vector<Interval>& limits, double df)
        : covariance_(covariance), limits_(limits), df_(df) {
        if (!covariance.own) {
            moves_ = serial_inverse(covariance.entries);
            return;
        }
        const Vector& own = *covariance.own;
        const Matrix root = factor_precision_root(covariance.entries, own);
        moves_ = matrix_of(root.rows(), own.size(),
                           [&](Index k, Index i) { return covariance.entries(k, i) / own[i]; });
        for (Index i = 0; i < own.size(); ++i) solve_both(root, View(moves_).col(i));
    }

    /// Redraws each of the first variables of y, and then the radius r, so many times.
    void sweep(Stream& stream, int sweeps, Vector& y, double& r) const {
        const Index count = std::ssize(limits_);
        Vector state = Vector::Zero(moves_.rows());
        blas::add_product(moves_, y.data(), 1, state);
        for (; sweeps > 0; --sweeps) {
            for (Index i = 0; i < count; ++i) {
                const double sd = 1 / std::sqrt(pull(i, 1, View(moves_).col(i)));
                const double mean = y[i] - pull(i, y[i], state) * square(sd);
                const TruncatedNormal one((limits_[i].lower * r - mean) / sd,
                                          (limits_[i].upper * r - mean) / sd);
                const double next = mean + sd * one.quantile(stream.uniform());
                const double change = next - std::exchange(y[i], next);
                blas::add_product(View(moves_).col(i), &change, 1, state);
            }
            if (df_ == 0) continue;
            const double squares =
                square(r) + sum_of(count, [&](Index i) { return y[i] * pull(i, y[i], state); });
            const double growth = std::sqrt(2 * draw_gamma((df_ + count) / 2, stream) / squares);
            r *= growth;
            state *= growth;
            scale(View(y).middleRows(0, count), growth);
        }
    }

private:
    /// Entry i of Q y. The `state` is Q y itself, or by Woodbury's identity the factors' mean.
    double pull(Index i, double value, View<const double> state) const {
        return covariance_.own ? (value - blas::dot(View(covariance_.entries).col(i), state)) /
                                     (*covariance_.own)[i]
                               : state[i];
    }

    const Covariance& covariance_;
    const std::vector<Interval>& limits_;
    double df_;
    Matrix moves_;  // how each variable moves the state
};

}  // namespace corvec::detail
