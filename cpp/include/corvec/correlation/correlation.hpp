// Correlation matrices that are given by far fewer than d x d numbers.
#pragma once

#include <algorithm>
#include <concepts>
#include <memory>
#include <span>
#include <utility>

#include "corvec/core/config.hpp"
#include "corvec/core/error.hpp"
#include "corvec/core/symmetric.hpp"
#include "corvec/correlation/factors/latent_factor.hpp"

namespace corvec {

namespace detail {

/// What every kind of correlation matrix can do.
class Structure {
public:
    virtual ~Structure() = default;
    virtual Index dimension() const = 0;

    /// The entry at row i and column j, for i > j.
    virtual double below_diagonal(Index i, Index j) const = 0;

    double operator()(Index i, Index j) const {
        return i == j ? 1 : below_diagonal(std::max(i, j), std::min(i, j));
    }
    CORVEC_INLINE Matrix to_dense() const;

protected:
    virtual CORVEC_INLINE void write_lower(Matrix& out) const;
};

inline Index checked_dimension(Index d) {
    require(d >= 1, "d must be at least 1, not ", d);
    return d;
}

/// A checked matrix made exactly symmetric, with a unit diagonal and entries in [-1, 1].
CORVEC_INLINE Matrix tidied(const ConstMatrixRef& r);

/// A matrix with no structure. A latent one keeps its factor, which repair may have supplied.
struct Dense final : Structure {
    explicit Dense(Matrix entries, std::shared_ptr<const LatentFactor> known = nullptr)
        : matrix(std::move(entries)), factor(std::move(known)) {}

    Index dimension() const override { return matrix.rows(); }
    double below_diagonal(Index i, Index j) const override { return matrix(i, j); }

    Matrix matrix;
    std::shared_ptr<const LatentFactor> factor;
};

}  // namespace detail

/// A correlation matrix of any kind, structured or dense. Copies are cheap.
///
///     const corvec::Correlation r = corvec::AR1(1'000'000, 0.8);
///     const double lag_two = r(0, 2);
///     if (const auto* series = r.as<corvec::AR1>()) use(series->rho());
class Correlation {
public:
    template <std::derived_from<detail::Structure> Kind>
    Correlation(Kind kind)  // NOLINT(google-explicit-constructor)
        : structure_(std::make_shared<const Kind>(std::move(kind))) {}

    template <class Derived>
    Correlation(const Eigen::MatrixBase<Derived>& matrix)  // NOLINT(google-explicit-constructor)
        : Correlation(checked(matrix)) {}

    Index dimension() const { return structure_->dimension(); }
    double operator()(Index i, Index j) const { return (*structure_)(i, j); }
    Matrix to_dense() const { return structure_->to_dense(); }

    /// The matrix as that kind, or null if it is of another.
    template <class Kind>
    const Kind* as() const {
        return dynamic_cast<const Kind*>(structure_.get());
    }

private:
    static detail::Dense checked(const ConstMatrixRef& matrix) {
        detail::require(matrix.size() > 0, "a correlation matrix must not be empty");
        detail::check_symmetric(matrix, "the matrix", detail::Entries::correlations);
        return detail::Dense(detail::tidied(matrix));
    }

    std::shared_ptr<const detail::Structure> structure_;
};

namespace detail {

/// Entry k is r(rows[k], columns[k]).
CORVEC_INLINE Vector entries_at(const Correlation& r, std::span<const Index> rows,
                                std::span<const Index> columns);

}  // namespace detail

}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/correlation/correlation.ipp"
#endif
