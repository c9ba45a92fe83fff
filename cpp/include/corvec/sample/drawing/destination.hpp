// Where draws go, and in what type.
#pragma once

#include <span>
#include <stdexcept>

#include "corvec/core/config.hpp"
#include "corvec/core/error.hpp"
#include "corvec/correlation/factors/latent_factor.hpp"

namespace corvec::detail {

/// A finite draw that the destination's type cannot hold.
class DrawTooLarge : public std::overflow_error {
public:
    DrawTooLarge(Index column, const char* type)
        : std::overflow_error(concat("a draw is too large for ", type)), column_(column) {}
    Index column() const { return column_; }

private:
    Index column_;
};

/// An n x d array, a row at a time. Draws are converted a tile at a time, while still in cache.
class Destination {
public:
    /// The columns flagged in `integers`, if it is not empty, get their counts as int64.
    Destination(double* values, Index rows, Index cols, std::span<const bool> integers = {})
        : doubles_(values), rows_(rows), cols_(cols), integers_(integers) {}

    Destination(Rows rows)  // NOLINT(google-explicit-constructor)
        : Destination(rows.data(), rows.rows(), rows.cols()) {}

    Destination(float* values, Index rows, Index cols)
        : floats_(values), rows_(rows), cols_(cols) {}

    Index rows() const { return rows_; }

    /// Whether scores and draws can be worked out in its own memory, which `own_rows` then gives.
    bool holds_doubles() const { return floats_ == nullptr; }
    Rows own_rows(Index first, Index count) const {
        return {doubles_ + first * cols_, count, cols_};
    }

    /// Takes the draws from (row, column) on, with a row in each column of `tile`.
    CORVEC_INLINE void take(Index row, Index column, View<double> tile) const;

private:
    double* doubles_ = nullptr;
    float* floats_ = nullptr;
    Index rows_;
    Index cols_;
    std::span<const bool> integers_;
};

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/sample/drawing/destination.ipp"
#endif
