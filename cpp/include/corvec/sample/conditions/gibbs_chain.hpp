// One normal variable given all the others, for boxes too tight for exact draws.
#pragma once

#include <utility>

#include "corvec/correlation/conditioning/covariance.hpp"

namespace corvec::detail {

/// The precision Q, as a matrix or by Woodbury's identity. `state` is what a row of Q reads from y.
/// The covariance must be far from singular, or each variable would hold the others in place.
class FullConditionals {
public:
    explicit FullConditionals(const Covariance& covariance) : covariance_(covariance) {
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

    Vector state_of(const Vector& values) const {
        Vector state = Vector::Zero(moves_.rows());
        blas::add_product(moves_, values.data(), 1, state);
        return state;
    }

    void move(Index i, double change, Vector& state) const {
        blas::add_product(View(moves_).col(i), &change, 1, state);
    }

    /// Entry i of Q y.
    double pull(Index i, double value, View<const double> state) const {
        return covariance_.own ? (value - blas::dot(View(covariance_.entries).col(i), state)) /
                                     (*covariance_.own)[i]
                               : state[i];
    }

    double precision(Index i) const { return pull(i, 1, View(moves_).col(i)); }

private:
    const Covariance& covariance_;
    Matrix moves_;  // how each variable moves the state
};

}  // namespace corvec::detail
