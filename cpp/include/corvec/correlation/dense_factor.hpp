// The factors of a dense latent matrix. Both are lower triangular with a positive diagonal, which
// makes them unique, and so the draws the same at any thread count.
#pragma once

#include <cstdint>
#include <memory>
#include <utility>

#include "corvec/core/config.hpp"
#include "corvec/correlation/latent_factor.hpp"

namespace corvec::detail {

/// A d x d Cholesky factor. Its upper triangle is not read.
class CholeskyFactor final : public LatentFactor {
public:
    explicit CholeskyFactor(Matrix lower) : lower_(std::move(lower)) {}
    Index dimension() const override { return lower_.rows(); }
    const Matrix& matrix() const { return lower_; }
    CORVEC_INLINE void correlate(Rows rows) const override;

private:
    /// Up to here BLAS is no faster, and waking its threads would cost more than a small sample.
    static constexpr Index most_for_own_product = 24;
    static constexpr Index strip = 8;
    CORVEC_INLINE void multiply_strip(Rows rows) const;
    Matrix lower_;
};

/// A d x r factor with rows of unit length: O(d r) a draw, from the first r normals of each row.
class LowRankFactor final : public LatentFactor {
public:
    explicit LowRankFactor(Matrix root) : root_(std::move(root)) {}
    Index dimension() const override { return root_.rows(); }
    const Matrix& matrix() const { return root_; }
    CORVEC_INLINE void correlate(Rows rows) const override;
    CORVEC_INLINE void draw(Seed seed, std::uint64_t start, Rows rows) const override;

private:
    /// A block of rows at a time, so that the normals, and BLAS's copy of them, take at most a
    /// sixth of the output's memory.
    CORVEC_INLINE void multiply(Rows rows, FunctionRef<void(Index, Rows)> fill) const;
    Matrix root_;
};

/// The one rotation of a d x r root that is in lower echelon form, with its rows scaled to unit
/// length. Gram-Schmidt takes the rows in order and passes over any that nearly depends on earlier
/// ones, as a duplicate column's does; directions that only such rows have are taken afterwards.
CORVEC_INLINE Matrix canonical_root(View<const double> root);

/// The factor of a correlation matrix, or null if it is not positive semidefinite. The matrix lends
/// its lower triangle as work space, and is whole again on return.
CORVEC_INLINE std::shared_ptr<const LatentFactor> factorise(Matrix& latent);

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/correlation/dense_factor.ipp"
#endif
