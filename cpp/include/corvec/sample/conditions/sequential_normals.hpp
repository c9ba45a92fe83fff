// Correlated normals one after another, each given those before it:
//
//     y_i = mean_i(e_1, ..., e_(i-1)) + scale_i e_i,    for independent standard normals e.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>
#include <vector>

#include "corvec/correlation/conditioning/covariance.hpp"
#include "corvec/correlation/factors/factor_filter.hpp"
#include "corvec/sample/conditions/truncated_normal.hpp"

namespace corvec::detail {

/// A lower triangular root of a covariance, with the bounded variables first and among them the
/// most confined first, which makes the later ones' chances vary least (Genz and Bretz 2009).
///
/// A variable that those before it fix has the scale 0. Among the bounded ones, such come last.
class SequentialNormals {
public:
    /// The first `limits.size()` variables are bounded.
    SequentialNormals(const Covariance& covariance, const std::vector<Interval>& limits)
        : order_(covariance.size()) {
        std::iota(order_.begin(), order_.end(), 0);
        covariance.own ? filter(covariance, limits) : pivot(covariance.entries, limits);
    }

    Index size() const { return std::ssize(order_); }
    /// The variable that comes i-th.
    Index variable(Index i) const { return order_[i]; }
    double scale(Index i) const { return scales_[i]; }

    /// All that the normals so far pass on. It starts at 0.
    Vector start() const { return Vector::Zero(reads_.rows()); }

    /// The mean of the i-th variable, given the first `known` normals.
    double mean(Index i, const Vector& state, Index known) const {
        const Index length = is_dense() ? known : state.size();
        const double* read = reads_.data() + i * reads_.rows();
        return length < 16 ? sum_of(
                                 length, [&](Index k) { return read[k] * state[k]; })
                           : Vector::Map(read, length).dot(Vector::Map(state.data(), length));
    }

    void advance(Index i, double normal, Vector& state) const {
        if (is_dense()) state[i] = normal;
        for (Index k = 0; k < gains_.rows(); ++k) state[k] += normal * gains_(k, i);
    }

    /// The first `count` variables of a dense covariance, in terms of the normals behind them.
    Matrix loadings(Index count) const {
        return matrix_of(count_from(std::numeric_limits<double>::min(), count), count,
                         [&](Index k, Index i) { return k == i ? scales_[i] : reads_(k, i); });
    }

    /// How many of the first `count` come before one whose scale is under `least`.
    Index count_from(double least, Index count) const {
        Index i = 0;
        while (i < count && scales_[i] >= least) ++i;
        return i;
    }

    /// The variances of the later variables that the first `known` normals explain.
    Vector explained(Index known) const {
        const auto later = View(reads_).rightCols(size() - known);
        const auto gains = View(gains_).leftCols(is_dense() ? 0 : known);
        const Matrix images = is_dense()
                                  ? copy_of(later.middleRows(0, known))
                                  : serial_product(serial_product(gains, transposed(gains)), later);
        return vector_of(later.cols(), [&](Index j) {
            return blas::dot(View(images).col(j), later.block(0, j, images.rows(), 1));
        });
    }

private:
    static double least_scale() { return std::sqrt(least_variance); }
    bool is_dense() const { return gains_.size() == 0; }

    static TruncatedNormal confined(Interval limits, double mean, double variance) {
        const double sd = std::sqrt(std::max(variance, least_variance));
        return {(limits.lower - mean) / sd, (limits.upper - mean) / sd};
    }

    void filter(const Covariance& covariance, const std::vector<Interval>& limits) {
        const Vector chances = vector_of(std::ssize(limits), [&](Index i) {
            return confined(limits[i], 0, covariance.variance(i)).log_mass();
        });
        std::stable_sort(order_.begin(), order_.begin() + chances.size(),
                         [&](Index a, Index b) { return chances[a] < chances[b]; });
        // NOLINTNEXTLINE(bugprone-unchecked-optional-access)
        const Vector& own = *covariance.own;
        FactorFilter found(columns_at(covariance.entries, order_),
                           vector_of(size(), [&](Index i) { return std::sqrt(own[order_[i]]); }),
                           least_scale());
        reads_ = std::move(found.loadings);
        gains_ = std::move(found.gains);
        scales_ = std::move(found.scales);
        if (count_from(least_scale(), chances.size()) == chances.size()) return;

        // A fixed variable passes nothing on, and so may come anywhere later.
        std::vector<Index> places(size());
        std::iota(places.begin(), places.end(), 0);
        std::stable_partition(places.begin(), places.begin() + chances.size(),
                              [&](Index i) { return scales_[i] > 0; });
        reads_ = columns_at(reads_, places);
        gains_ = columns_at(gains_, places);
        scales_ = vector_of(size(), [&](Index i) { return scales_[places[i]]; });
        for (Index& place : places) place = order_[place];
        order_ = std::move(places);
    }

    /// Cholesky's method, choosing each pivot as if the variables before it were at their means.
    void pivot(const Matrix& entries, const std::vector<Interval>& limits) {
        const Index m = size();
        const Index bounded = std::ssize(limits);
        reads_ = Matrix::Zero(m, m);
        scales_.resize(m);
        Vector means = Vector::Zero(m);  // these two are by variable
        Vector variances = diagonal_of(entries);
        const auto next = [&](Index i) {
            return confined(limits[order_[i]], means[order_[i]], variances[order_[i]]);
        };
        for (Index i = 0; i < m; ++i) {
            const Index end = i < bounded ? bounded : m;
            const double least_pivot =
                std::max(least_pivot_share *
                             max_of(end - i, [&](Index j) { return variances[order_[i + j]]; }),
                         least_variance);
            Index best = i;
            double least = infinity;
            for (Index j = i; j < end; ++j) {
                if (variances[order_[j]] < least_pivot) continue;
                const double chance = j < bounded ? next(j).log_mass() : 0;
                if (chance < least) least = chance, best = j;
            }
            std::swap(order_[i], order_[best]);
            if (best != i) std::swap_ranges(&reads_(0, i), &reads_(0, i) + i, &reads_(0, best));
            scales_[i] =
                variances[order_[i]] < least_variance ? 0 : std::sqrt(variances[order_[i]]);
            if (scales_[i] == 0) continue;
            const double expected = i < bounded ? next(i).mean() : 0;
            for (Index j = i + 1; j < m; ++j) {
                const double entry = reads_(i, j) =
                    (entries(order_[j], order_[i]) -
                     blas::dot(View(reads_).block(0, i, i, 1), View(reads_).block(0, j, i, 1))) /
                    scales_[i];
                means[order_[j]] += entry * expected;
                variances[order_[j]] -= square(entry);
            }
            if (i % 64 == 63) checkpoint();
        }
    }

    std::vector<Index> order_;
    Matrix reads_;  // column i gives the i-th mean from the state
    Matrix gains_;  // empty for a dense matrix, whose state is the normals themselves
    Vector scales_;
};

}  // namespace corvec::detail
