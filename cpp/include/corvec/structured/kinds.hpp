// The kinds of structured correlation matrix.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "corvec/core/blas.hpp"
#include "corvec/structured/correlation.hpp"

namespace corvec {

/// The spiked model L L' + D, where L is d x k and the diagonal D makes the diagonal 1.
class Factor final : public detail::Structure {
public:
    explicit Factor(Matrix loadings) : loadings_(std::move(loadings)) {
        detail::require(loadings_.size() > 0, "loadings must have a row and a column, but is ",
                        loadings_.rows(), " x ", loadings_.cols());
        const Vector squares = loadings_.rowwise().squaredNorm();
        for (Index i = 0; i < squares.size(); ++i) {
            if (squares[i] <= 1 + 1e-12) continue;
            detail::require(loadings_.row(i).allFinite(), "row ", i,
                            " of loadings has a value that is not finite");
            detail::require(squares[i] <= 1 + detail::rounding_tolerance, "row ", i,
                            " of loadings has squares that sum to ", squares[i],
                            ", which is above 1; divide each row by its variable's standard "
                            "deviation");
            loadings_.row(i) /= std::sqrt(squares[i]);
        }
    }

    Index dimension() const override { return loadings_.rows(); }
    const Matrix& loadings() const { return loadings_; }

    double below_diagonal(Index i, Index j) const override {
        return std::clamp(loadings_.row(i).dot(loadings_.row(j)), -1.0, 1.0);
    }

private:
    void write_lower(Matrix& out) const override {
        detail::blas::syrk(detail::blas::Op::plain, loadings_, out);
        detail::for_each_below_diagonal(
            out.rows(), [&](Index i, Index j) { out(i, j) = std::clamp(out(i, j), -1.0, 1.0); });
    }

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
    explicit Toeplitz(Vector first_row, Vector padding = {})
        : first_row_(std::move(first_row)), padding_(std::move(padding)) {
        detail::require(first_row_.size() > 0, "first_row must not be empty");
        detail::require(std::abs(first_row_[0] - 1) <= detail::rounding_tolerance,
                        "first_row starts at lag 0, so with 1, not ", first_row_[0],
                        "; divide autocovariances by the variance");
        first_row_[0] = 1;
        Index lag = 0;
        for (Vector* part : {&first_row_, &padding_}) {
            for (double& value : *part) {
                detail::require(std::abs(value) <= 1 + detail::rounding_tolerance, "first_row has ",
                                value, " at lag ", lag++, "; correlations lie in [-1, 1]");
                value = std::clamp(value, -1.0, 1.0);
            }
        }
    }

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
    explicit BlockDiagonal(std::vector<Correlation> blocks) : blocks_(std::move(blocks)) {
        detail::require(!blocks_.empty(), "blocks must not be empty");
        for (const Correlation& block : blocks_) {
            detail::require(block.dimension() <= (Index{1} << 62) - starts_.back(),
                            "blocks have too many variables in all");
            starts_.push_back(starts_.back() + block.dimension());
        }
    }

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
    Grouped(std::vector<Index> group_of, const ConstMatrixRef& by_group)
        : groups(std::move(group_of)), values(by_group), sizes(Vector::Zero(values.rows())) {
        check_symmetric(values, "values", Entries::any);
        require(values.size() > 0 && values.cwiseAbs().maxCoeff() <= 1,
                "values must be a matrix with entries in [-1, 1]");
        for (const Index group : groups) {
            require(group >= 0 && group < values.rows(), "there is no group ", group);
            ++sizes[group];
        }
        require(sizes.minCoeff() > 0, "every group needs a variable");
    }

    explicit Grouped(const Exchangeable& one)
        : Grouped(std::vector<Index>(one.dimension()), Matrix::Constant(1, 1, one.rho())) {}

    Index dimension() const override { return std::ssize(groups); }
    double below_diagonal(Index i, Index j) const override { return values(groups[i], groups[j]); }

    std::vector<Index> groups;
    Matrix values;
    Vector sizes;
};

/// Entry (i, j) is inner(order[i], order[j]): a structure aligned with margins by label.
struct Reordered final : Structure {
    Reordered(Correlation original, std::vector<Index> places)
        : inner(std::move(original)), order(std::move(places)) {
        std::vector<Index> sorted = order;
        std::ranges::sort(sorted);
        require(std::ssize(sorted) == inner.dimension() && sorted.front() == 0 &&
                    sorted.back() == inner.dimension() - 1 &&
                    std::ranges::adjacent_find(sorted) == sorted.end(),
                "order must name each variable once");
    }

    Index dimension() const override { return inner.dimension(); }
    double below_diagonal(Index i, Index j) const override { return inner(order[i], order[j]); }

    Correlation inner;
    std::vector<Index> order;
};

inline bool is_series(const Correlation& r) {
    return r.as<AR1>() != nullptr || r.as<Toeplitz>() != nullptr;
}

/// The first row of a series, with lags that have decayed to nothing as 0.
inline Vector lags_of(const Correlation& series) {
    constexpr double nothing = 1e-15;
    if (const auto* given = series.as<Toeplitz>())
        return (given->first_row().array().abs() < nothing).select(0.0, given->first_row());
    Vector row = Vector::Zero(series.dimension());
    for (Index lag = 0; lag < row.size() && std::abs(series(lag, 0)) >= nothing; ++lag)
        row[lag] = series(lag, 0);
    return row;
}

/// The last lag that is not 0.
inline Index bandwidth(const Vector& row) {
    Index lag = row.size() - 1;
    while (lag > 0 && row[lag] == 0) --lag;
    return lag;
}

}  // namespace detail
}  // namespace corvec
