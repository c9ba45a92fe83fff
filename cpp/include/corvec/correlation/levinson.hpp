// The Durbin-Levinson recursion: from autocorrelations r to the autoregression that has them.
//
// With the weights a of order p and their error variance v, the next partial autocorrelation is
// k = (r_(p+1) - the sum of a_j r_(p+1-j)) / v. Then a_j loses k a_(p+1-j), a_(p+1) is k, and v is
// multiplied by 1 - k^2. The matrix is positive semidefinite just if no k is past 1 in size.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "corvec/core/monitor.hpp"
#include "corvec/correlation/kinds.hpp"

namespace corvec::detail {

/// The best linear prediction of a value from the `order` before it.
class Predictor {
public:
    explicit Predictor(Index highest_order) : weights_(highest_order) {}

    Index order() const { return order_; }
    double error_variance() const { return error_variance_; }

    double predict(const double* value) const {
        return Vector::Map(weights_.data() + weights_.size() - order_, order_)
            .dot(Vector::Map(value - order_, order_));
    }

    /// Looks one value further back, given the partial autocorrelation at that lag.
    void raise(double partial) {
        double* weights = weights_.data() + weights_.size() - order_;
        for (Index early = 0, late = order_ - 1; early <= late; ++early, --late) {
            const double first = weights[early];
            const double second = weights[late];
            weights[early] = first - partial * second;
            weights[late] = second - partial * first;
        }
        weights_[weights_.size() - ++order_] = partial;
        error_variance_ *= (1 - partial) * (1 + partial);
    }

private:
    Vector weights_;  // the last is for the latest value
    Index order_ = 0;
    double error_variance_ = 1;
};

struct Autoregression {
    std::vector<double> partials;  ///< the partial autocorrelations, from lag 1
    Vector row;                    ///< its own autocorrelations, from lag 0
    /// The matrix is singular to rounding. The autoregression then has its entries, but not its
    /// determinant or its inverse.
    bool singular = false;
};

/// Continues `own` past the predictor's order. False as soon as it strays from `row`, which is 0
/// after lag `last`.
inline bool continues_like(const Predictor& predictor, const Vector& row, Index last,
                           double tolerance, Vector& own) {
    std::copy_n(row.data(), predictor.order() + 1, own.data());
    Index lag = predictor.order() + 1;
    for (Index quiet = 0; lag < row.size() && (lag <= last || quiet <= predictor.order()); ++lag) {
        own[lag] = predictor.predict(&own[lag]);
        if (!(std::abs(own[lag] - row[lag]) <= tolerance)) return false;
        quiet = std::abs(own[lag]) < 1e-17 ? quiet + 1 : 0;
        if (std::abs(own[lag]) < 1e-100) own[lag] = 0;  // subnormal numbers are slow
    }
    std::fill_n(own.data() + lag, row.size() - lag, 0.0);
    return true;
}

/// A short autoregression whose autocorrelations are all within `tolerance` of `row`. Nothing if
/// that takes more than `highest_order` terms, or if the matrix is not positive semidefinite.
inline std::optional<Autoregression> autoregression(const Vector& row, Index highest_order,
                                                    double tolerance) {
    constexpr double singular_variance = 1e-10;  // under which a partial would be mostly rounding
    constexpr double past_one = 1e-9;            // what rounding may add to a partial of 1,
    constexpr double short_of_one = 1e-13;       // or take from it
    const Index last = bandwidth(row);
    Predictor predictor(std::min(highest_order, row.size() - 1));
    Autoregression result{{}, Vector(row.size())};
    for (Index order = 0, next_check = 0;; ++order) {
        result.singular = predictor.error_variance() < singular_variance;
        const bool final = order == std::min(highest_order, row.size() - 1) || result.singular;
        if (final || order == next_check) {
            if (continues_like(predictor, row, last, tolerance, result.row)) return result;
            if (final) return std::nullopt;
            next_check = order + 1 + order / 8;
        }
        double partial =
            (row[order + 1] - predictor.predict(&row[order + 1])) / predictor.error_variance();
        if (std::abs(partial) > 1 + past_one) return std::nullopt;
        if (std::abs(partial) > 1 - short_of_one) partial = std::copysign(1.0, partial);
        predictor.raise(partial);
        result.partials.push_back(partial);
        checkpoint();
    }
}

/// Autocorrelations that agree to this are the same.
inline constexpr double lag_tolerance = 1e-9;

/// Up to this order the recursion draws faster than a Fourier transform.
inline constexpr Index short_order = 96;

/// The recursion costs the square of its order. A longer series than this would take minutes, so
/// it is tried only as far as a short memory needs.
inline constexpr Index longest_full_recursion = Index{1} << 17;

/// The autoregression of any order. A matrix that is singular to rounding, as a smooth series'
/// is, gets the least ridge that lets the recursion through.
inline std::optional<Autoregression> full_autoregression(const Vector& row) {
    const Progress progress("factorising", 0);
    const Index highest_order = row.size() <= longest_full_recursion ? row.size() : 8192;
    for (const double ridge : {0.0, 1e-9, 1e-7}) {
        Vector shrunk = (1 - ridge) * row;
        shrunk[0] = 1;
        auto found = autoregression(shrunk, highest_order, lag_tolerance);
        if (!found) continue;
        found->singular = found->singular || ridge > 0;
        return found;
    }
    return std::nullopt;
}

}  // namespace corvec::detail
