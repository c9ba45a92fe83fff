// The bodies of dense_factor.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>
#include <utility>

#include "corvec/core/blas.hpp"
#include "corvec/core/cholesky.hpp"
#include "corvec/core/config.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/core/symmetric.hpp"
#include "corvec/correlation/factors/dense_factor.hpp"
#include "corvec/correlation/factors/packed_factor.hpp"

namespace corvec::detail {

CORVEC_INLINE void DenseFactor::decorrelate(Rows rows) const {
    if (!triangular_) throw NumericalError("the matrix is singular");
    Matrix turned = transposed(as_columns(rows));
    blas::divide_by_lower_transposed(matrix_, turned);
    copy(transposed(turned), as_columns(rows));
}

CORVEC_INLINE double DenseFactor::log_determinant() const {
    return triangular_ ? 2 * sum_of(dimension(), [&](Index j) { return std::log(matrix_(j, j)); })
                       : -infinity;
}

CORVEC_INLINE bool DenseFactor::runs_in_tasks() const { return PackedFactor::suits(dimension()); }

CORVEC_INLINE void DenseFactor::correlate(Rows rows) const {
    if (runs_in_tasks()) return packed().correlate(rows);
    if (triangular_) return multiply_triangle(rows);
    multiply(rows, [&](Index first, Rows normals) {
        copy(as_columns(rows).block(0, first, normals.cols(), normals.rows()), as_columns(normals));
    });
}

CORVEC_INLINE void DenseFactor::draw(Seed seed, std::uint64_t start, Rows rows) const {
    if (runs_in_tasks()) return packed().draw(seed, start, rows);
    if (triangular_) return LatentFactor::draw(seed, start, rows);
    multiply(rows, [&](Index first, Rows normals) {
        fill_normal_rows(seed, Substream::columns, start + first, dimension(), normals);
    });
}

CORVEC_INLINE const PackedFactor& DenseFactor::packed() const {
    return *packed_.get([&] { return std::make_shared<const PackedFactor>(matrix_, triangular_); });
}

CORVEC_INLINE void DenseFactor::multiply_triangle(Rows rows) const {
    // BLAS packs a copy of part of every row that it is given, so it gets a few at a time.
    const Index panel = std::clamp<Index>(rows.rows() / 8, 512, 4096);
    for (Index first = 0; first < rows.rows(); first += panel) {
        blas::lower_times(matrix_,
                          as_columns(rows).middleCols(first, std::min(panel, rows.rows() - first)));
    }
}

CORVEC_INLINE void DenseFactor::multiply(Rows rows, FunctionRef<void(Index, Rows)> fill) const {
    const Index rank = matrix_.cols();
    const Index block = std::min(rows.rows(), std::max<Index>(rows.size() / (12 * rank), 64));
    auto space = allocate(rank, block);
    for (Index first = 0; first < rows.rows(); first += block) {
        const Rows normals(space.data(), std::min(block, rows.rows() - first), rank);
        fill(first, normals);
        blas::gemm(blas::Op::plain, matrix_, blas::Op::plain, as_columns(normals),
                   as_columns(rows).middleCols(first, normals.rows()));
    }
}

CORVEC_INLINE Matrix canonical_root(View<const double> root) {
    constexpr Index block = 64;
    const Index d = root.rows();
    const Index rank = root.cols();
    Matrix storage(rank, rank);
    const View<double> basis(storage);
    Index found = 0;
    for (const double least_length : {1e-3, 1e-6}) {
        for (Index first = 0; first < d && found < rank; first += block) {
            Matrix rows = transposed(root.middleRows(first, std::min(block, d - first)));
            const Index before = found;
            Matrix overlap(before, rows.cols());
            for (int pass = 0; pass < 2 && before > 0; ++pass) {
                blas::gemm(blas::Op::transposed, basis.leftCols(before), blas::Op::plain, rows,
                           overlap);
                blas::gemm(blas::Op::plain, basis.leftCols(before), blas::Op::plain, overlap, rows,
                           -1, 1);
            }
            for (Index i = 0; i < rows.cols() && found < rank; ++i) {
                const auto recent = basis.middleCols(before, found - before);
                const View<double> row = View(rows).col(i);
                for (int pass = 0; pass < 2; ++pass) blas::project_out(recent, row);
                const double length = blas::norm(row);
                if (!(length > least_length)) continue;
                scale(row, 1 / length);
                copy(row, basis.col(found++));
            }
        }
    }
    Matrix result = allocate(d, found);
    blas::gemm(blas::Op::plain, root, blas::Op::plain, basis.leftCols(found), result);
    const Vector squares = row_squares(result);
    const Vector lengths = vector_of(d, [&](Index i) { return std::sqrt(squares[i]); });
    for_each_entry(result, [&](Index i, Index j) { result(i, j) /= lengths[i]; });
    return result;
}

CORVEC_INLINE std::shared_ptr<const LatentFactor> factorise(Matrix& latent) {
    // A smaller pivot may be the rounding error of a zero one, and the columns after it noise.
    constexpr double least_pivot = 5e-5;
    constexpr double semidefinite_tolerance = 1e-8;
    const Index d = latent.rows();
    const auto restore = [&] {
        for_each_below_diagonal(d, [&](Index i, Index j) { latent(i, j) = latent(j, i); });
        set_diagonal(latent, 1);
    };
    std::shared_ptr<const LatentFactor> factor;
    const Progress progress("factorising", 0);
    if (cholesky_in_place(latent) && diagonal_of(latent).minCoeff() > least_pivot) {
        Matrix lower = allocate(d, d);
        parallel_blocks(d, values_per_task / d + 16, [&](Index first, Index size) {
            // Entries that decay to subnormal numbers, as an autoregression's do, would slow every
            // product sixfold.
            for (Index k = first * d; k < (first + size) * d; ++k)
                lower.data()[k] = std::abs(latent.data()[k]) < 1e-100 ? 0 : latent.data()[k];
        });
        factor = std::make_shared<const CholeskyFactor>(std::move(lower));
    } else {
        restore();
        if (const auto root = semidefinite_root(latent, semidefinite_tolerance)) {
            factor = std::make_shared<const LowRankFactor>(canonical_root(*root));
        }
    }
    restore();
    return factor;
}

}  // namespace corvec::detail
