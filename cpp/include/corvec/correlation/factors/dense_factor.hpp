// The factors of a dense latent matrix. Both are lower triangular with a positive diagonal, which
// makes them unique, and so the draws the same at any thread count.
#pragma once

#include <cstdint>
#include <memory>
#include <utility>

#include "corvec/core/config.hpp"
#include "corvec/core/lazy.hpp"
#include "corvec/correlation/factors/latent_factor.hpp"

namespace corvec::detail {

class PackedFactor;

/// A factor that is held as a matrix. corvec multiplies by a small one itself, and BLAS by the
/// rest.
class DenseFactor : public LatentFactor {
public:
    Index dimension() const final { return matrix_.rows(); }
    const Matrix& matrix() const { return matrix_; }
    CORVEC_INLINE void correlate(Rows rows) const final;
    CORVEC_INLINE void draw(Seed seed, std::uint64_t start, Rows rows) const final;
    CORVEC_INLINE bool runs_in_tasks() const final;
    CORVEC_INLINE void decorrelate(Rows rows) const final;
    CORVEC_INLINE double log_determinant() const final;

protected:
    DenseFactor(Matrix matrix, bool triangular)
        : matrix_(std::move(matrix)), triangular_(triangular) {}

private:
    CORVEC_INLINE const PackedFactor& packed() const;
    CORVEC_INLINE void multiply_triangle(Rows rows) const;

    /// A block of rows at a time, so that the normals, and BLAS's copy of them, take at most a
    /// sixth of the output's memory.
    CORVEC_INLINE void multiply(Rows rows, FunctionRef<void(Index, Rows)> fill) const;

    Matrix matrix_;
    bool triangular_;
    Lazy<std::shared_ptr<const PackedFactor>> packed_;
};

/// A d x d Cholesky factor. Its upper triangle is not read.
class CholeskyFactor final : public DenseFactor {
public:
    explicit CholeskyFactor(Matrix lower) : DenseFactor(std::move(lower), /*triangular=*/true) {}
};

/// A d x r factor with rows of unit length: O(d r) a draw, from the first r normals of each row.
class LowRankFactor final : public DenseFactor {
public:
    explicit LowRankFactor(Matrix root) : DenseFactor(std::move(root), /*triangular=*/false) {}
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
#include "corvec/correlation/factors/dense_factor.ipp"
#endif
