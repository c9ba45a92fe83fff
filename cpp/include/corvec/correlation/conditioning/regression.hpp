// Some normal scores given the values of others.
//
// With S the covariance, g the given columns, z their values and w the wanted columns,
//
//     mean = S_wg inverse(S_gg) z,    covariance = S_ww - S_wg inverse(S_gg) S_gw,
//
// and the values' length is the root of z' inverse(S_gg) z. The classes here and in
// wide_regression.hpp differ in how they solve with S_gg, and `regress` there chooses among them.
//
// Under a singular matrix some given values follow from the rest. They add nothing, and are only
// checked.
#pragma once

#include <algorithm>
#include <cmath>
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

inline Vector gathered(const Vector& values, const std::vector<Index>& places) {
    return vector_of(std::ssize(places), [&](Index k) { return values[places[k]]; });
}

inline std::vector<Index> appended(std::vector<Index> first, const std::vector<Index>& second) {
    first.insert(first.end(), second.begin(), second.end());
    return first;
}

/// The work that depends only on which columns are given and which are wanted. It stays on the
/// calling thread.
class Regression {
public:
    Regression(const LatentCovariance& latent, std::vector<Index> given, std::vector<Index> wanted)
        : latent_(latent), given_(std::move(given)), wanted_(std::move(wanted)) {}
    virtual ~Regression() = default;

    const std::vector<Index>& given() const { return given_; }
    const std::vector<Index>& wanted() const { return wanted_; }

    /// The places in `given` of the columns that the rest of it follows from.
    const std::vector<Index>& independent() const { return independent_; }

    /// Of the first `count` wanted columns.
    virtual Covariance covariance(Index count) const = 0;

    /// Of the independent columns' covariance, and then of its inverse.
    virtual double log_determinant() const = 0;
    virtual double inverse_trace() const = 0;

    /// The length may be left at 0 unless `with_length`.
    Regressed at(Vector values, bool with_length = true) const {
        // The t copula's values can be too large to square.
        const double unit = std::max(blas::peak(values) / largest_plain, 1.0);
        scale(View(values), 1 / unit);
        Regressed result = in_unit(values, unit, with_length);
        scale(View(result.mean), unit);
        result.length *= unit;
        return result;
    }

    /// The same for values that have been divided by `unit`, as the results then are.
    virtual Regressed in_unit(const Vector& values, double unit, bool with_length) const = 0;

protected:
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

    const LatentCovariance& latent_;
    std::vector<Index> given_, wanted_, independent_;
};

/// By the Cholesky factor L of S_gg, with pivots: the given values are L times independent normals.
class CholeskyRegression final : public Regression {
public:
    CholeskyRegression(const LatentCovariance& latent, const std::vector<Index>& given,
                       const std::vector<Index>& wanted)
        : Regression(latent, given, wanted), root_(latent.entries(appended(given, wanted), given)) {
        independent_ = eliminate_independent(root_, std::ssize(given), dependent_);
    }

    Covariance covariance(Index count) const override {
        const std::vector<Index> first(wanted_.begin(), wanted_.begin() + count);
        Matrix entries = latent_.entries(first, first);
        const auto across = loadings(std::ssize(given_), count);
        entries -= serial_product(across, transposed(across));
        return {std::move(entries)};
    }

    double log_determinant() const override {
        return 2 * sum_of(rank(), [&](Index k) { return std::log(root_(k, k)); });
    }

    double inverse_trace() const override {
        return row_squares(lower_inverse(loadings(0, rank()))).sum();
    }

    Regressed in_unit(const Vector& values, double unit, bool /*with_length*/) const override {
        Vector normals = gathered(values, independent_);
        solve_lower(root_, normals);
        Regressed result{Vector::Zero(std::ssize(wanted_)), normals.norm()};
        blas::add_product(loadings(values.size(), result.mean.size()), normals.data(), 1,
                          result.mean);
        Vector residuals = gathered(values, dependent_);
        blas::add_product(loadings(rank(), residuals.size()), normals.data(), -1, residuals);
        for (Index k = residuals.size() - 1; k >= 0; --k) {
            if (is_off(residuals[k], values[dependent_[k]], unit))
                result.contradicted = given_[dependent_[k]];
        }
        return result;
    }

    /// inverse(S_gg) z, for the independent columns.
    Vector weights(const Vector& values) const {
        Vector found = gathered(values, independent_);
        solve_both(root_, found);
        return found;
    }

private:
    Index rank() const { return std::ssize(independent_); }

    /// Of some variables on the normals: the independent, the dependent, and then the wanted ones.
    View<const double> loadings(Index first, Index count) const {
        return View(root_).block(first, 0, count, rank());
    }

    Matrix root_;
    std::vector<Index> dependent_;  // places in `given_`
};

/// By the inverse Q of the whole matrix, where every column is given or wanted. The covariance is
/// inverse(Q_ww), and the mean is -inverse(Q_ww) Q_wg z, so only the few wanted ones are inverted.
class PrecisionRegression final : public Regression {
public:
    PrecisionRegression(const LatentCovariance& latent, const std::vector<Index>& given,
                        const std::vector<Index>& wanted)
        : Regression(latent, given, wanted), precision_(latent.precision()) {
        independent_ = first_indices(std::ssize(given));
        covariance_ = {
            serial_inverse(matrix_of(std::ssize(wanted), std::ssize(wanted), [&](Index i, Index j) {
                return precision_(wanted[i], wanted[j]);
            }))};
    }

    Covariance covariance(Index count) const override {
        return covariance_.part(first_indices(count));
    }

    double log_determinant() const override {
        return CholeskyRegression(latent_, given_, {}).log_determinant();
    }

    double inverse_trace() const override {
        return sum_of(std::ssize(given_), [&](Index j) {
            const Vector pulls = vector_of(
                std::ssize(wanted_), [&](Index i) { return precision_(wanted_[i], given_[j]); });
            return precision_(given_[j], given_[j]) - pulls.dot(covariance_.times(pulls));
        });
    }

    Regressed in_unit(const Vector& values, double /*unit*/, bool with_length) const override {
        const auto pull = [&](Index column) {
            return sum_of(values.size(),
                          [&](Index i) { return precision_(given_[i], column) * values[i]; });
        };
        const Vector pulls =
            vector_of(std::ssize(wanted_), [&](Index j) { return -pull(wanted_[j]); });
        Regressed result{covariance_.times(pulls)};
        if (!with_length) return result;  // which alone costs d^2 operations
        const double squares =
            sum_of(values.size(), [&](Index j) { return values[j] * pull(given_[j]); });
        result.length = std::sqrt(std::max(squares - pulls.dot(result.mean), 0.0));
        return result;
    }

private:
    const Matrix& precision_;
    Covariance covariance_;
};

/// Through the factors of a factor model. Woodbury's identity takes the given columns that have a
/// variance of their own. Each of the others then pins one direction of the factors, unless that is
/// pinned already.
class FactorRegression final : public Regression {
public:
    FactorRegression(const LatentCovariance& latent, const std::vector<Index>& given,
                     const std::vector<Index>& wanted)
        : Regression(latent, given, wanted), covariance_(latent.of(wanted)) {
        const Covariance all = latent.of(given);
        const Vector& own = *all.own;  // NOLINT(bugprone-unchecked-optional-access)
        for (Index j = 0; j < all.size(); ++j) (own[j] > 0 ? soft_ : pinned_).push_back(j);
        independent_ = soft_;
        loadings_ = columns_at(all.entries, soft_);
        own_ = gathered(own, soft_);
        root_ = factor_precision_root(loadings_, own_);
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

    Covariance covariance(Index count) const override {
        return covariance_.part(first_indices(count));
    }

    double log_determinant() const override {
        return 2 * sum_of(root_.rows(), [&](Index k) { return std::log(root_(k, k)); }) +
               sum_of(own_.size(), [&](Index j) { return std::log(own_[j]); }) +
               2 * sum_of(pinned_scales_.size(), [&](Index j) {
                   return pinned_scales_[j] > 0 ? std::log(pinned_scales_[j]) : 0;
               });
    }

    /// It leaves out the pinned columns, which have no looseness in them.
    double inverse_trace() const override {
        const Matrix whitened = serial_product(lower_inverse(root_), loadings_);
        return sum_of(own_.size(), [&](Index j) {
            return (1 - square(blas::norm(View(whitened).col(j))) / own_[j]) / own_[j];
        });
    }

    Regressed in_unit(const Vector& values, double unit, bool /*with_length*/) const override {
        Regressed result;
        const Vector mean = factors(values, unit, result);
        result.mean = vector_of(std::ssize(wanted_), [&](Index j) {
            return blas::dot(View(wanted_loadings_).col(j), mean);
        });
        return result;
    }

    /// The mean of the factors. `result` gets the length and any contradiction.
    Vector factors(const Vector& values, double unit, Regressed& result) const {
        const Vector seen = gathered(values, soft_);
        Vector mean = factor_mean(loadings_, own_, root_, seen);
        double squares =
            mean.squaredNorm() + sum_of(own_.size(), [&](Index j) {
                return square(seen[j] - blas::dot(View(loadings_).col(j), mean)) / own_[j];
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

private:
    Covariance covariance_;
    std::vector<Index> soft_, pinned_;  // places in `given_`, with and without an own variance
    Matrix loadings_;                   // of the soft columns, like the next
    Vector own_;
    Matrix root_;  // of the factors' precision, given the soft columns
    Matrix wanted_loadings_, pinned_loadings_, pinned_gains_;
    Vector pinned_scales_;
};

}  // namespace corvec::detail
