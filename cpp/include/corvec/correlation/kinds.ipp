// The bodies of kinds.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "corvec/core/blas.hpp"
#include "corvec/core/config.hpp"
#include "corvec/correlation/kinds.hpp"

namespace corvec {

CORVEC_INLINE Factor::Factor(Matrix loadings) : loadings_(std::move(loadings)) {
    detail::require(loadings_.size() > 0, "loadings must have a row and a column, but is ",
                    loadings_.rows(), " x ", loadings_.cols());
    const Vector squares = detail::row_squares(loadings_);
    for (Index i = 0; i < squares.size(); ++i) {
        if (squares[i] <= 1 + 1e-12) continue;
        const auto row = detail::View(loadings_).middleRows(i, 1);
        const auto refuse = [&](ErrorKind kind, const std::string& reason) {
            detail::fail({kind, i, -1, "loadings", reason}, "row ", i, " of loadings ", reason);
        };
        detail::for_each_entry(row, [&](Index /*i*/, Index j) {
            if (!std::isfinite(row(0, j)))
                refuse(ErrorKind::not_finite, "has a value that is not finite");
        });
        if (squares[i] > 1 + detail::rounding_tolerance) {
            refuse(ErrorKind::out_of_range,
                   detail::concat(
                       "has squares that sum to ", squares[i],
                       ", which is above 1; divide each row by its variable's standard deviation"));
        }
        detail::scale(row, 1 / std::sqrt(squares[i]));
    }
}

CORVEC_INLINE void Factor::write_lower(Matrix& out) const {
    detail::blas::syrk(detail::blas::Op::plain, loadings_, out);
    detail::for_each_below_diagonal(
        out.rows(), [&](Index i, Index j) { out(i, j) = std::clamp(out(i, j), -1.0, 1.0); });
}

CORVEC_INLINE Toeplitz::Toeplitz(Vector first_row, Vector padding)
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

CORVEC_INLINE BlockDiagonal::BlockDiagonal(std::vector<Correlation> blocks)
    : blocks_(std::move(blocks)) {
    detail::require(!blocks_.empty(), "blocks must not be empty");
    for (const Correlation& block : blocks_) {
        detail::require(block.dimension() <= (Index{1} << 62) - starts_.back(),
                        "blocks have too many variables in all");
        starts_.push_back(starts_.back() + block.dimension());
    }
}

namespace detail {

CORVEC_INLINE Grouped::Grouped(std::vector<Index> group_of, Matrix by_group)
    : groups(std::move(group_of)), values(std::move(by_group)), sizes(Vector::Zero(values.rows())) {
    check_symmetric(values, "values", Entries::any);
    require(values.size() > 0 && blas::peak({values.data(), values.size(), 1, values.size()}) <= 1,
            "values must be a matrix with entries in [-1, 1]");
    for (const Index group : groups) {
        require(group >= 0 && group < values.rows(), "there is no group ", group);
        ++sizes[group];
    }
    require(sizes.minCoeff() > 0, "every group needs a variable");
}

CORVEC_INLINE Grouped::Grouped(const Exchangeable& one)
    : Grouped(std::vector<Index>(one.dimension()), Matrix::Constant(1, 1, one.rho())) {}

CORVEC_INLINE Reordered::Reordered(Correlation original, std::vector<Index> places)
    : inner(std::move(original)), order(std::move(places)) {
    std::vector<Index> sorted = order;
    std::ranges::sort(sorted);
    require(std::ssize(sorted) == inner.dimension() && sorted.front() == 0 &&
                sorted.back() == inner.dimension() - 1 &&
                std::ranges::adjacent_find(sorted) == sorted.end(),
            "order must name each variable once");
}

CORVEC_INLINE Vector lags_of(const Correlation& series) {
    constexpr double nothing = 1e-15;
    if (const auto* given = series.as<Toeplitz>()) {
        const Vector& row = given->first_row();
        return vector_of(row.size(),
                         [&](Index lag) { return std::abs(row[lag]) < nothing ? 0 : row[lag]; });
    }
    Vector row = Vector::Zero(series.dimension());
    for (Index lag = 0; lag < row.size() && std::abs(series(lag, 0)) >= nothing; ++lag)
        row[lag] = series(lag, 0);
    return row;
}

}  // namespace detail

}  // namespace corvec
