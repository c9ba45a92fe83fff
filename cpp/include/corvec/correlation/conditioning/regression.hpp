// Some latent scores given the values of others: a Schur complement, or Woodbury's identity.
//
// Under a singular matrix some given values follow from the rest. They add nothing, and are only
// checked.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "corvec/correlation/conditioning/covariance.hpp"
#include "corvec/correlation/conditioning/latent_covariance.hpp"
#include "corvec/correlation/factors/factor_filter.hpp"

namespace corvec::detail {

/// What the values of the given columns tell.
struct Regressed {
    Vector mean;              ///< of the wanted columns
    double length = 0;        ///< of the given values, in their own covariance
    Index contradicted = -1;  ///< a given column that the others fix at another value
};

/// The work that depends only on which columns are given and which are wanted.
class Regression {
public:
    Regression(const LatentCovariance& latent, std::vector<Index> given, std::vector<Index> wanted)
        : given_(std::move(given)), wanted_(std::move(wanted)), looseness_(latent.looseness()) {
        const Index g = std::ssize(given_);
        const Index w = std::ssize(wanted_);
        if (latent.factors() != nullptr) {
            through_factors(latent);
        } else if (w > 0 && w < g && w + g == latent.dimension() && latent.precision() != nullptr) {
            precision_ = latent.precision();
            independent_.resize(g);
            std::iota(independent_.begin(), independent_.end(), 0);
            covariance_ = {serial_inverse(matrix_of(
                w, w, [&](Index i, Index j) { return (*precision_)(wanted_[i], wanted_[j]); }))};
        } else {
            std::vector<Index> both = given_;
            both.insert(both.end(), wanted_.begin(), wanted_.end());
            root_ = latent.of(both).entries;
            independent_ = eliminate_independent(root_, g, dependent_);
            const auto across = View(root_).block(g, 0, w, std::ssize(independent_));
            const Matrix explained = serial_product(across, transposed(across));
            covariance_ = {matrix_of(
                w, w, [&](Index i, Index j) { return root_(g + i, g + j) - explained(i, j); })};
        }
    }

    const std::vector<Index>& given() const { return given_; }
    const std::vector<Index>& wanted() const { return wanted_; }
    const Covariance& covariance() const { return covariance_; }

    /// The places in `given` of the columns that the rest of it follows from.
    const std::vector<Index>& independent() const { return independent_; }

    /// Of those columns' covariance. Not for a regression that went through the precision.
    double log_determinant() const {
        const Index pivots = soft_.own ? root_.rows() : std::ssize(independent_);
        return 2 * sum_of(pivots, [&](Index k) { return std::log(root_(k, k)); }) +
               sum_of(soft_.size(), [&](Index j) { return std::log(own()[j]); }) +
               2 * sum_of(pinned_scales_.size(), [&](Index j) {
                   return pinned_scales_[j] > 0 ? std::log(pinned_scales_[j]) : 0;
               });
    }

    /// How many of the independent columns are so only by the looseness: that share times the trace
    /// of their precision. Values without that noise add nothing to the length there.
    double count_loosened() const {
        if (looseness_ == 0) return 0;
        const Index count = std::ssize(independent_);
        double trace = 0;
        if (soft_.own) {
            const Matrix whitened = serial_product(lower_inverse(root_), soft_.entries);
            trace = sum_of(soft_.size(), [&](Index j) {
                return (1 - square(blas::norm(View(whitened).col(j))) / own()[j]) / own()[j];
            });
        } else if (precision_ != nullptr) {
            trace = sum_of(count, [&](Index j) {
                const Vector pulls = vector_of(std::ssize(wanted_), [&](Index i) {
                    return (*precision_)(wanted_[i], given_[j]);
                });
                return (*precision_)(given_[j], given_[j]) - pulls.dot(covariance_.times(pulls));
            });
        } else {
            trace = row_squares(lower_inverse(View(root_).block(0, 0, count, count))).sum();
        }
        return std::clamp<double>(looseness_ * trace, 0, count);
    }

    /// Through the precision, the length costs d^2 operations, and is left at 0 unless
    /// `with_length`.
    Regressed at(Vector values, bool with_length = true) const {
        // The t copula's values can be too large to square.
        const double unit = std::max(blas::peak(values) / largest_plain, 1.0);
        scale(View(values), 1 / unit);
        Regressed result{Vector::Zero(std::ssize(wanted_))};
        if (precision_ != nullptr) {
            by_precision(values, with_length, result);
        } else {
            const Vector causes =
                soft_.own ? factors(values, unit, result) : normals(values, unit, result);
            if (soft_.own) {
                for (Index j = 0; j < result.mean.size(); ++j)
                    result.mean[j] = blas::dot(View(wanted_loadings_).col(j), causes);
            } else {
                blas::add_product(
                    View(root_).block(values.size(), 0, result.mean.size(), causes.size()),
                    causes.data(), 1, result.mean);
            }
        }
        scale(View(result.mean), unit);
        result.length *= unit;
        return result;
    }

    /// Every column's mean is linear in these: they weigh its loadings under a factor model, and
    /// otherwise its covariances with the `independent` columns. Not through the precision.
    Vector weights(const Vector& values) const {
        Regressed unused;
        if (soft_.own) return factors(values, 1, unused);
        Vector found = normals(values, 1, unused);
        solve_upper(root_, found);
        return found;
    }

private:
    /// Values up to this size are used as they are, and larger ones in a unit that makes them so.
    static constexpr double largest_plain = 8;

    /// Whether a value is further from where others fix it than rounding to a few digits explains.
    /// The largest value's rounding reaches the rest too, if only that of single precision.
    static bool is_off(double residual, double value, double unit) {
        constexpr double slack = 1e-3;
        constexpr double shared_slack = 1e-5;
        return std::abs(residual) >
               std::max({slack / unit, slack * std::abs(value) / largest_plain, shared_slack});
    }

    // NOLINTNEXTLINE(bugprone-unchecked-optional-access): only a factor model asks
    const Vector& own() const { return *soft_.own; }

    /// Woodbury's identity takes the columns that have a variance of their own. Each of the others
    /// then pins one direction of the factors, unless that is pinned already.
    void through_factors(const LatentCovariance& latent) {
        const Covariance all = latent.of(given_);
        for (Index j = 0; j < all.size(); ++j)
            ((*all.own)[j] > 0 ? independent_ : pinned_).push_back(j);  // NOLINT
        soft_ = all.part(independent_);
        root_ = factor_precision_root(soft_.entries, own());
        covariance_ = latent.of(wanted_);
        wanted_loadings_ = covariance_.entries;
        const Matrix whitener = lower_inverse(root_);
        covariance_.entries = serial_product(whitener, wanted_loadings_);
        if (pinned_.empty()) return;

        pinned_loadings_ = columns_at(all.entries, pinned_);
        FactorFilter filter(serial_product(whitener, pinned_loadings_),
                            Vector::Zero(std::ssize(pinned_)), std::sqrt(least_variance));
        for (Index j = 0; j < filter.scales.size(); ++j) {
            if (filter.scales[j] == 0) continue;
            independent_.push_back(pinned_[j]);
            for (Index i = 0; i < covariance_.size(); ++i)
                blas::project_out(View(filter.gains).col(j), View(covariance_.entries).col(i));
        }
        pinned_gains_ = serial_product(transposed(whitener), filter.gains);
        pinned_scales_ = std::move(filter.scales);
    }

    /// The mean of the factors.
    Vector factors(const Vector& values, double unit, Regressed& result) const {
        const Vector seen =
            vector_of(soft_.size(), [&](Index j) { return values[independent_[j]]; });
        Vector mean = factor_mean(soft_.entries, own(), root_, seen);
        double squares =
            mean.squaredNorm() + sum_of(soft_.size(), [&](Index j) {
                return square(seen[j] - blas::dot(View(soft_.entries).col(j), mean)) / own()[j];
            });
        for (Index j = 0; j < pinned_scales_.size(); ++j) {
            const double residual =
                values[pinned_[j]] - blas::dot(View(pinned_loadings_).col(j), mean);
            if (pinned_scales_[j] > 0) {
                const double normal = residual / pinned_scales_[j];
                blas::add_product(View(pinned_gains_).col(j), &normal, 1, mean);
                squares += square(normal);
            } else if (is_off(residual, values[pinned_[j]], unit) && result.contradicted < 0) {
                result.contradicted = given_[pinned_[j]];
            }
        }
        result.length = std::sqrt(squares);
        return mean;
    }

    /// The independent normals behind the values.
    Vector normals(const Vector& values, double unit, Regressed& result) const {
        const Index rank = std::ssize(independent_);
        Vector found = vector_of(rank, [&](Index k) { return values[independent_[k]]; });
        solve_lower(root_, found);
        result.length = found.norm();
        if (dependent_.empty()) return found;
        Vector residuals =
            vector_of(std::ssize(dependent_), [&](Index k) { return values[dependent_[k]]; });
        blas::add_product(View(root_).block(rank, 0, residuals.size(), rank), found.data(), -1,
                          residuals);
        for (Index k = residuals.size() - 1; k >= 0; --k) {
            if (is_off(residuals[k], values[dependent_[k]], unit))
                result.contradicted = given_[dependent_[k]];
        }
        return found;
    }

    void by_precision(const Vector& values, bool with_length, Regressed& result) const {
        const auto pull = [&](Index column) {
            return sum_of(values.size(),
                          [&](Index i) { return (*precision_)(given_[i], column) * values[i]; });
        };
        const Vector pulls =
            vector_of(std::ssize(wanted_), [&](Index j) { return -pull(wanted_[j]); });
        result.mean = covariance_.times(pulls);
        if (!with_length) return;
        const double squares =
            sum_of(values.size(), [&](Index j) { return values[j] * pull(given_[j]); });
        result.length = std::sqrt(std::max(squares - pulls.dot(result.mean), 0.0));
    }

    std::vector<Index> given_, wanted_;
    double looseness_;
    std::vector<Index> independent_, dependent_;  // places in `given_`
    Covariance covariance_;
    Matrix root_;  // of the columns' covariance, or of the factors' precision
    const Matrix* precision_ = nullptr;

    Covariance soft_;            // the given columns of a factor model that have their own variance
    std::vector<Index> pinned_;  // the places of those that have none
    Matrix wanted_loadings_, pinned_loadings_, pinned_gains_;
    Vector pinned_scales_;
};

}  // namespace corvec::detail
