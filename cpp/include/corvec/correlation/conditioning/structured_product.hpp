// Products with the matrix of a series or of groups, which is never formed.
//
// A series' matrix is the corner of a circulant H diag(lambda) H / n, where H is Hartley's
// transform of size n, so a product costs O(n log n). That of groups is G V G' plus a diagonal,
// where G marks each variable's group, so a product costs O(d) and one with the small V.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "corvec/correlation/conditioning/covariance.hpp"
#include "corvec/correlation/factors/fourier.hpp"
#include "corvec/correlation/grouped.hpp"
#include "corvec/correlation/levinson.hpp"

namespace corvec::detail {

/// Of an AR1, a Toeplitz, an Exchangeable or a Grouped matrix. It stays on the calling thread.
class StructuredProduct {
public:
    explicit StructuredProduct(const Correlation& matrix) {
        if (is_series(matrix)) {
            const Vector lags = lags_of(matrix);
            const Index size = Fourier::size_for(lags.size() + bandwidth(lags));
            spectrum_ = fourier_.emplace(size).of_symmetric(wrapped(lags, size));
            scale(View(spectrum_), 1.0 / size);
            least_pivot_ = least_error_variance(lags, matrix.as<AR1>() ? 1 : examined_lags);
            return;
        }
        const auto* one = matrix.as<Exchangeable>();
        const Grouped& groups = groups_.emplace(one ? Grouped(*one) : *matrix.as<Grouped>());
        Matrix root = between_groups(groups);
        std::vector<Index> fixed;
        eliminate_independent(root, root.rows(), fixed);
        least_pivot_ = fixed.empty() ? square(diagonal_of(root).minCoeff()) : 0;
        for (Index a = 0; a < groups.sizes.size(); ++a) {
            if (groups.sizes[a] > 1) least_pivot_ = std::min(least_pivot_, 1 - groups.values(a, a));
        }
    }

    /// About the least variance of a score given those before it: 0 if the matrix is singular.
    double least_pivot() const { return least_pivot_; }

    Vector times(const Vector& x) const {
        if (groups_) {
            const std::vector<Index>& group = groups_->groups;
            const Matrix& values = groups_->values;
            Vector sums = Vector::Zero(values.rows());
            Vector shared = sums;
            for (Index j = 0; j < x.size(); ++j) sums[group[j]] += x[j];
            blas::add_product(values, sums.data(), 1, shared);
            return vector_of(x.size(), [&](Index j) {
                return shared[group[j]] + (1 - values(group[j], group[j])) * x[j];
            });
        }
        const Fourier& fourier = *fourier_;  // NOLINT(bugprone-unchecked-optional-access)
        Vector waves = fourier.hartley(
            vector_of(fourier.size(), [&](Index j) { return j < x.size() ? x[j] : 0; }));
        for (Index k = 0; k < waves.size(); ++k) waves[k] *= spectrum_[k];
        waves = fourier.hartley(waves);
        return vector_of(x.size(), [&](Index j) { return waves[j]; });
    }

private:
    /// A series is judged by so many lags, which takes about ten milliseconds.
    static constexpr Index examined_lags = 4096;

    static double least_error_variance(const Vector& lags, Index order) {
        order = std::min(order, lags.size() - 1);
        Predictor predictor(order);
        for (Index k = 1; k <= order; ++k) {
            predictor.raise((lags[k] - predictor.predict(&lags[k])) / predictor.error_variance());
            if (predictor.error_variance() < least_variance) return 0;
        }
        return predictor.error_variance();
    }

    std::optional<Grouped> groups_;
    std::optional<Fourier> fourier_;
    Vector spectrum_;  // lambda / n
    double least_pivot_;
};

}  // namespace corvec::detail
