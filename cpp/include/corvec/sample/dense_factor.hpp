// The factors of a dense latent matrix. Both are lower triangular with a positive diagonal, which
// makes them unique, and so the draws the same at any thread count.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "corvec/core/blas.hpp"
#include "corvec/core/cholesky.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/core/symmetric.hpp"
#include "corvec/sample/latent_factor.hpp"

namespace corvec::detail {

/// A d x d Cholesky factor. Its upper triangle is not read.
class CholeskyFactor final : public LatentFactor {
public:
    explicit CholeskyFactor(Matrix lower) : lower_(std::move(lower)) {}

    Index dimension() const override { return lower_.rows(); }
    const Matrix& matrix() const { return lower_; }

    void correlate(Rows rows) const override {
        if (dimension() > most_for_own_product) {
            // BLAS packs a copy of part of every row that it is given, so it gets a few at a time.
            const Index panel = std::clamp<Index>(rows.rows() / 8, 512, 4096);
            for (Index first = 0; first < rows.rows(); first += panel) {
                blas::lower_times(
                    lower_,
                    rows.middleRows(first, std::min(panel, rows.rows() - first)).transpose());
            }
            return;
        }
        parallel_blocks(rows.rows(), values_per_task / dimension(), [&](Index first, Index size) {
            for (Index top = first; top < first + size; top += strip) {
                multiply_strip(rows.middleRows(top, std::min(strip, first + size - top)));
            }
        });
    }

private:
    /// Up to here BLAS is no faster, and waking its threads would cost more than a small sample.
    static constexpr Index most_for_own_product = 24;
    static constexpr Index strip = 8;

    void multiply_strip(RowMatrixRef rows) const {
        Eigen::Matrix<double, strip, most_for_own_product> normals;
        if (rows.rows() < strip) normals.setZero();
        normals.topLeftCorner(rows.rows(), dimension()) = rows;
        for (Index i = 0; i < dimension(); ++i) {
            Eigen::Matrix<double, strip, 1> sum = lower_(i, 0) * normals.col(0);
            for (Index j = 1; j <= i; ++j) sum += lower_(i, j) * normals.col(j);
            rows.col(i) = sum.head(rows.rows());
        }
    }
    Matrix lower_;
};

/// A d x r factor with rows of unit length: O(d r) a draw, from the first r normals of each row.
class LowRankFactor final : public LatentFactor {
public:
    explicit LowRankFactor(Matrix root) : root_(std::move(root)) {}

    Index dimension() const override { return root_.rows(); }
    const Matrix& matrix() const { return root_; }

    void correlate(Rows rows) const override {
        multiply(rows, [&](Index first, Rows normals) {
            normals = rows.block(first, 0, normals.rows(), normals.cols());
        });
    }

    void draw(Seed seed, std::uint64_t start, Rows rows) const override {
        multiply(rows, [&](Index first, Rows normals) {
            fill_normal_rows(seed, Substream::columns, start + first, dimension(), normals);
        });
    }

private:
    /// A block of rows at a time, so that the normals, and BLAS's copy of them, take at most a
    /// sixth of the output's memory.
    template <class Fill>
    void multiply(Rows rows, const Fill& fill) const {
        const Index rank = root_.cols();
        const Index block = std::min(rows.rows(), std::max<Index>(rows.size() / (12 * rank), 64));
        auto space = allocate<RowMatrix>(block, rank);
        for (Index first = 0; first < rows.rows(); first += block) {
            const Rows normals(space.data(), std::min(block, rows.rows() - first), rank);
            fill(first, normals);
            blas::gemm(blas::Op::plain, root_, blas::Op::plain, normals.transpose(),
                       rows.middleRows(first, normals.rows()).transpose());
        }
    }

    Matrix root_;
};

/// The one rotation of a d x r root that is in lower echelon form, with its rows scaled to unit
/// length. Gram-Schmidt takes the rows in order and passes over any that nearly depends on earlier
/// ones, as a duplicate column's does; directions that only such rows have are taken afterwards.
inline Matrix canonical_root(const ConstMatrixRef& root) {
    constexpr Index block = 64;
    const Index d = root.rows();
    const Index rank = root.cols();
    Matrix basis(rank, rank);
    Index found = 0;
    for (const double least_length : {1e-3, 1e-6}) {
        for (Index first = 0; first < d && found < rank; first += block) {
            Matrix rows = root.middleRows(first, std::min(block, d - first)).transpose();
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
                for (int pass = 0; pass < 2; ++pass)
                    rows.col(i) -= recent * (recent.transpose() * rows.col(i)).eval();
                if (rows.col(i).norm() > least_length)
                    basis.col(found++) = rows.col(i).normalized();
            }
        }
    }
    Matrix result = allocate(d, found);
    blas::gemm(blas::Op::plain, root, blas::Op::plain, basis.leftCols(found), result);
    Vector lengths = Vector::Zero(d);
    for (const auto column : result.colwise()) lengths += column.cwiseAbs2();
    result.array().colwise() /= lengths.array().sqrt().eval();
    return result;
}

/// The factor of a correlation matrix, or null if it is not positive semidefinite. The matrix lends
/// its lower triangle as work space, and is whole again on return.
inline std::shared_ptr<const LatentFactor> factorise(Matrix& latent) {
    // A smaller pivot may be the rounding error of a zero one, and the columns after it noise.
    constexpr double least_pivot = 5e-5;
    constexpr double semidefinite_tolerance = 1e-8;
    const Index d = latent.rows();
    const auto restore = [&] {
        for_each_below_diagonal(d, [&](Index i, Index j) { latent(i, j) = latent(j, i); });
        latent.diagonal().setOnes();
    };
    std::shared_ptr<const LatentFactor> factor;
    const Progress progress("factorising", 0);
    if (cholesky_in_place(latent) && latent.diagonal().minCoeff() > least_pivot) {
        Matrix lower = allocate(d, d);
        parallel_blocks(d, values_per_task / d + 16, [&](Index first, Index size) {
            // Entries that decay to subnormal numbers, as an autoregression's do, would slow every
            // product sixfold.
            lower.middleCols(first, size) = latent.middleCols(first, size).unaryExpr([](double x) {
                return std::abs(x) < 1e-100 ? 0 : x;
            });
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
