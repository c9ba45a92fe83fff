// Some latent scores given the values of others: a Schur complement, or Woodbury's identity.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "corvec/core/lazy.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/correlation/covariance.hpp"
#include "corvec/correlation/kinds.hpp"

namespace corvec::detail {

/// A latent matrix as conditioning reads it. `looseness` mixes in that share of the identity.
class LatentCovariance {
public:
    explicit LatentCovariance(Correlation matrix, double looseness = 0)
        : matrix_(std::move(matrix)), kept_(1 - looseness) {}

    Index dimension() const { return matrix_.dimension(); }
    bool has_factors() const { return matrix_.as<Factor>() != nullptr; }
    double operator()(Index i, Index j) const { return i == j ? 1 : kept_ * matrix_(i, j); }

    Covariance of(const std::vector<Index>& columns) const {
        const Index m = std::ssize(columns);
        if (const auto* factor = matrix_.as<Factor>()) {
            Matrix loadings = transposed(rows_at(factor->loadings(), columns));
            scale(View(loadings), std::sqrt(kept_));
            Vector own = vector_of(m, [&](Index j) {
                return std::max(1 - blas::dot(View(loadings).col(j), View(loadings).col(j)),
                                least_variance);
            });
            return {std::move(loadings), std::move(own)};
        }
        require_memory(24 * square(static_cast<double>(m)),
                       concat("conditioning on ", m, " columns"), "use fewer, or a factor model");
        return {matrix_of(m, m, [&](Index i, Index j) { return (*this)(columns[i], columns[j]); })};
    }

    /// The inverse of the whole matrix; empty if that is nearly singular. It calls BLAS the first
    /// time.
    const Matrix& precision() const {
        return precision_.get([&] {
            std::vector<Index> all(dimension());
            std::iota(all.begin(), all.end(), 0);
            Matrix root = of(all).entries;
            if (!cholesky_in_place(root) || diagonal_of(root).minCoeff() < 1e-3) return Matrix();
            Matrix inverse = matrix_of(dimension(), dimension(),
                                       [](Index i, Index j) { return i == j ? 1 : 0; });
            blas::divide_by_lower_transposed(root, inverse);
            blas::syrk(blas::Op::plain, inverse, root);
            mirror_lower(root);
            return root;
        });
    }

    /// Null unless `precision` has been called and gave a matrix.
    const Matrix* known_precision() const {
        const Matrix* known = precision_.peek();
        return known != nullptr && known->size() > 0 ? known : nullptr;
    }

private:
    Correlation matrix_;
    double kept_;
    Lazy<Matrix> precision_;
};

/// What the values of the given columns tell.
struct Regressed {
    Vector mean;              ///< of the wanted columns
    double squared_length;    ///< of the given values, in their own covariance
    Index contradicted = -1;  ///< a given column that the others fix at another value
};

/// The work that depends only on which columns are given and which are wanted.
class Regression {
public:
    Regression(const LatentCovariance& latent, std::vector<Index> given, std::vector<Index> wanted)
        : given_(std::move(given)), wanted_(std::move(wanted)) {
        const Index g = std::ssize(given_);
        const Index w = std::ssize(wanted_);
        if (latent.has_factors()) {
            given_part_ = latent.of(given_);
            wanted_part_ = covariance_ = latent.of(wanted_);
            root_ = factor_precision_root(given_part_.entries, own());
            for (Index j = 0; j < w; ++j) solve_lower(root_, View(covariance_.entries).col(j));
        } else if (w > 0 && w < g && w + g == latent.dimension() &&
                   latent.known_precision() != nullptr) {
            precision_ = latent.known_precision();
            covariance_ = {serial_inverse(matrix_of(
                w, w, [&](Index i, Index j) { return (*precision_)(wanted_[i], wanted_[j]); }))};
        } else {
            std::vector<Index> both = given_;
            both.insert(both.end(), wanted_.begin(), wanted_.end());
            root_ = latent.of(both).entries;
            eliminate(root_, g);
            const auto across = View(root_).block(g, 0, w, g);
            const Matrix explained = serial_product(across, transposed(across));
            covariance_ = {matrix_of(
                w, w, [&](Index i, Index j) { return root_(g + i, g + j) - explained(i, j); })};
        }
    }

    const std::vector<Index>& given() const { return given_; }
    const std::vector<Index>& wanted() const { return wanted_; }
    const Covariance& covariance() const { return covariance_; }

    /// Of the given columns' covariance. Not for a regression that went through the precision.
    double log_determinant() const {
        const Index pivots = given_part_.own ? root_.rows() : std::ssize(given_);
        return 2 * sum_of(pivots, [&](Index k) { return std::log(root_(k, k)); }) +
               sum_of(given_part_.size(), [&](Index j) { return std::log(own()[j]); });
    }

    /// Independent normals behind the given values, in their order. For a dense root only.
    Vector innovations(Vector values) const {
        solve_lower(root_, values);
        return values;
    }

    /// Through the precision, the length costs d^2 operations, and is left at 0 unless
    /// `with_length`.
    Regressed at(const Vector& values, bool with_length = true) const {
        constexpr double slack = 1e-3;  // ten standard deviations of `least_variance`
        const Index g = std::ssize(given_);
        const Index w = std::ssize(wanted_);
        Regressed result{Vector::Zero(w), 0};
        if (given_part_.own) {
            const Vector factors = factor_mean(given_part_.entries, own(), root_, values);
            result.squared_length = factors.squaredNorm();
            for (Index j = 0; j < g; ++j) {
                const double residual =
                    values[j] - blas::dot(View(given_part_.entries).col(j), factors);
                result.squared_length += square(residual) / own()[j];
                if (own()[j] < 10 * least_variance && std::abs(residual) > slack)
                    result.contradicted = given_[j];
            }
            for (Index j = 0; j < w; ++j)
                result.mean[j] = blas::dot(View(wanted_part_.entries).col(j), factors);
        } else if (precision_ != nullptr) {
            const auto pull = [&](Index column) {
                return sum_of(
                    g, [&](Index i) { return (*precision_)(given_[i], column) * values[i]; });
            };
            const Vector pulls = vector_of(w, [&](Index j) { return -pull(wanted_[j]); });
            result.mean = covariance_.times(pulls);
            if (with_length)
                result.squared_length =
                    sum_of(g, [&](Index j) { return values[j] * pull(given_[j]); }) -
                    pulls.dot(result.mean);
        } else {
            const Vector normals = innovations(values);
            result.squared_length = normals.squaredNorm();
            for (Index j = g - 1; j >= 0; --j) {
                if (square(root_(j, j)) < 10 * least_variance &&
                    std::abs(normals[j]) * root_(j, j) > slack)
                    result.contradicted = given_[j];
            }
            blas::add_product(View(root_).block(g, 0, w, g), normals.data(), 1, result.mean);
        }
        return result;
    }

private:
    // NOLINTNEXTLINE(bugprone-unchecked-optional-access): only a factor model asks
    const Vector& own() const { return *given_part_.own; }

    std::vector<Index> given_, wanted_;
    Covariance covariance_, given_part_, wanted_part_;
    Matrix root_;
    const Matrix* precision_ = nullptr;
};

}  // namespace corvec::detail
