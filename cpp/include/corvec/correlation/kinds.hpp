// The kinds of structured correlation matrix.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/correlation/correlation.hpp"

namespace corvec {

/// The spiked model L L' + D, where L is d x k and the diagonal D makes the diagonal 1.
class Factor final : public detail::Structure {
public:
    explicit CORVEC_INLINE Factor(Matrix loadings);
    Index dimension() const override { return loadings_.rows(); }
    const Matrix& loadings() const { return loadings_; }

    double below_diagonal(Index i, Index j) const override {
        return std::clamp(
            detail::sum_of(loadings_.cols(),
                           [&](Index k) { return loadings_(i, k) * loadings_(j, k); }),
            -1.0, 1.0);
    }

private:
    CORVEC_INLINE void write_lower(Matrix& out) const override;
    Matrix loadings_;
};

/// Every pair has the correlation rho, which lies in [-1 / (d - 1), 1].
class Exchangeable final : public detail::Structure {
public:
    Exchangeable(Index d, double rho) : d_(detail::checked_dimension(d)) {
        const double least = least_rho(d);
        constexpr double slack = 1 + detail::rounding_tolerance;
        detail::require(rho >= least * slack && rho <= slack, "rho must lie in [", least,
                        ", 1] for ", d, " exchangeable variables, not ", rho);
        rho_ = std::clamp(rho, least, 1.0);
    }

    static double least_rho(Index d) { return -1.0 / std::max<Index>(d - 1, 1); }

    Index dimension() const override { return d_; }
    double rho() const { return rho_; }
    double below_diagonal(Index /*i*/, Index /*j*/) const override { return rho_; }

private:
    Index d_;
    double rho_;
};

/// Entry (i, j) is rho^|i - j|.
class AR1 final : public detail::Structure {
public:
    AR1(Index d, double rho) : d_(detail::checked_dimension(d)), rho_(std::clamp(rho, -1.0, 1.0)) {
        detail::require(std::abs(rho) <= 1 + detail::rounding_tolerance,
                        "rho must lie in [-1, 1], not ", rho);
    }

    Index dimension() const override { return d_; }
    double rho() const { return rho_; }
    double below_diagonal(Index i, Index j) const override { return std::pow(rho_, i - j); }

private:
    Index d_;
    double rho_;
};

/// Entry (i, j) is first_row[|i - j|]: the autocorrelations of a stationary series.
class Toeplitz final : public detail::Structure {
public:
    /// `padding` is not part of the matrix. Repair finds it: the rest of the first row of a
    /// positive semidefinite circulant that has the matrix as its corner.
    explicit CORVEC_INLINE Toeplitz(Vector first_row, Vector padding = {});
    Index dimension() const override { return first_row_.size(); }
    const Vector& first_row() const { return first_row_; }
    const Vector& padding() const { return padding_; }
    double below_diagonal(Index i, Index j) const override { return first_row_[i - j]; }

private:
    Vector first_row_;
    Vector padding_;
};

/// Independent groups of consecutive variables. Each block is a matrix or a structure.
///
///     corvec::BlockDiagonal({matrix, corvec::AR1(500, 0.8), corvec::Exchangeable(20, 0.3)})
class BlockDiagonal final : public detail::Structure {
public:
    explicit CORVEC_INLINE BlockDiagonal(std::vector<Correlation> blocks);
    Index dimension() const override { return starts_.back(); }
    const std::vector<Correlation>& blocks() const { return blocks_; }

    double below_diagonal(Index i, Index j) const override {
        const auto block = std::ranges::upper_bound(starts_, i) - starts_.begin() - 1;
        const Index start = starts_[block];
        return j < start ? 0 : blocks_[block](i - start, j - start);
    }

private:
    std::vector<Correlation> blocks_;
    std::vector<Index> starts_{0};
};

namespace detail {

/// Entry (i, j) is values(groups[i], groups[j]): what an exchangeable matrix becomes when it is
/// matched to a few different margins.
struct Grouped final : Structure {
    CORVEC_INLINE Grouped(std::vector<Index> group_of, Matrix by_group);
    explicit CORVEC_INLINE Grouped(const Exchangeable& one);
    Index dimension() const override { return std::ssize(groups); }
    double below_diagonal(Index i, Index j) const override { return values(groups[i], groups[j]); }
    std::vector<Index> groups;
    Matrix values;
    Vector sizes;
};

/// Entry (i, j) is inner(order[i], order[j]): a structure aligned with margins by label.
struct Reordered final : Structure {
    CORVEC_INLINE Reordered(Correlation original, std::vector<Index> places);
    Index dimension() const override { return inner.dimension(); }
    double below_diagonal(Index i, Index j) const override { return inner(order[i], order[j]); }
    Correlation inner;
    std::vector<Index> order;
};

inline bool is_series(const Correlation& r) {
    return r.as<AR1>() != nullptr || r.as<Toeplitz>() != nullptr;
}

/// The first row of a series, with lags that have decayed to nothing as 0.
CORVEC_INLINE Vector lags_of(const Correlation& series);

/// The last lag that is not 0.
inline Index bandwidth(const Vector& row) {
    Index lag = row.size() - 1;
    while (lag > 0 && row[lag] == 0) --lag;
    return lag;
}

}  // namespace detail

}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/correlation/kinds.ipp"
#endif
