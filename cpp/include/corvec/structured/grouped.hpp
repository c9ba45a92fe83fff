// Matrices that are exchangeable within each of g groups, of which Exchangeable has one.
//
// Deviations from a group's mean have the eigenvalue 1 - values(a, a). What remains is the g x g
// covariance of the groups' sums over the roots of their sizes, called `between` here. So
// factorising and repairing the whole take only that small matrix.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "corvec/core/eigensystem.hpp"
#include "corvec/structured/kinds.hpp"

namespace corvec::detail {

inline Matrix between_groups(const Grouped& grouped) {
    const Vector roots = grouped.sizes.cwiseSqrt();
    Matrix between = roots.asDiagonal() * grouped.values * roots.asDiagonal();
    between.diagonal().array() += 1 - grouped.values.diagonal().array();
    return between;
}

/// The matrix with the same eigenvectors and these eigenvalues.
inline Matrix recomposed(Eigensystem<double>& eigen, const Vector& values) {
    const auto vectors = eigen.vectors();
    return blas::product(blas::Op::plain, vectors * values.asDiagonal(), blas::Op::transposed,
                         vectors);
}

/// The symmetric square root, which is unique: O(d + g^2) a row.
class GroupedFactor final : public LatentFactor {
public:
    GroupedFactor(const Grouped& grouped, const Matrix& between_root)
        : groups_(grouped.groups), own_scales_((1 - grouped.values.diagonal().array()).sqrt()) {
        const Vector inverse_roots = grouped.sizes.cwiseSqrt().cwiseInverse();
        from_sums_ = inverse_roots.asDiagonal() * between_root * inverse_roots.asDiagonal();
        from_sums_.diagonal() -= own_scales_.cwiseQuotient(grouped.sizes);
    }

    Index dimension() const override { return std::ssize(groups_); }

    void correlate(Rows rows) const override {
        const Index d = dimension();
        parallel_blocks(rows.rows(), values_per_task / d, [&](Index first, Index size) {
            Vector sums(own_scales_.size());
            Vector shifts(own_scales_.size());
            for (Index i = first; i < first + size; ++i) {
                auto row = rows.row(i);
                if (sums.size() == 1) {
                    const double shift = from_sums_(0, 0) * row.sum();
                    row.array() = own_scales_[0] * row.array() + shift;
                    continue;
                }
                sums.setZero();
                for (Index j = 0; j < d; ++j) sums[groups_[j]] += row[j];
                shifts.noalias() = from_sums_ * sums;
                for (Index j = 0; j < d; ++j)
                    row[j] = own_scales_[groups_[j]] * row[j] + shifts[groups_[j]];
            }
        });
    }

private:
    std::vector<Index> groups_;
    Vector own_scales_;
    Matrix from_sums_;
};

/// The factor, or null if the matrix is not positive semidefinite.
inline std::shared_ptr<const LatentFactor> grouped_factor(const Grouped& grouped) {
    Eigensystem<double> eigen(between_groups(grouped));
    const Eigen::ArrayXd values = eigen.values();
    const double zero = 1e-13 * std::max(values.maxCoeff(), 10.0);
    if (values.minCoeff() < -zero - 1e-9) return nullptr;
    const Vector roots = (values > zero).select(values, 0.0).sqrt();
    return std::make_shared<const GroupedFactor>(grouped, recomposed(eigen, roots));
}

/// The nearest correlation matrix, which by symmetry has the same groups. The alternating direction
/// method keeps one copy of `between` semidefinite, and another with its diagonal in range.
inline Grouped nearest_grouped(const Grouped& grouped) {
    const Eigen::ArrayXd sizes = grouped.sizes;
    const Eigen::ArrayXd others = (sizes - 1).max(1.0);
    const Eigen::ArrayXd diagonal_weights = sizes / others;
    const Matrix scales = (grouped.sizes * grouped.sizes.transpose()).cwiseSqrt();
    const Matrix target = between_groups(grouped);
    Matrix in_range = target;
    Matrix multipliers = Matrix::Zero(target.rows(), target.rows());
    Matrix between;
    const Progress progress("repairing", 0);
    for (Index step = 0; step < std::max<Index>(100'000 / sizes.size(), 200); ++step) {
        Eigensystem<double> eigen(in_range - multipliers);
        between = recomposed(eigen, eigen.values().cwiseMax(0.0));
        const Matrix pulled = between + multipliers;
        Matrix next = (target + pulled) / 2;
        const Eigen::ArrayXd diagonal =
            (diagonal_weights * target.diagonal().array() + pulled.diagonal().array()) /
            (diagonal_weights + 1);
        next.diagonal() = (sizes == 1).select(1.0, diagonal.min(sizes));
        multipliers = pulled - next;
        const Matrix change = (next - in_range).cwiseAbs() + (next - between).cwiseAbs();
        in_range = std::move(next);
        if (change.cwiseQuotient(scales).maxCoeff() < 1e-10) break;
        checkpoint();
    }
    // Scaling down what is still out of range, or raising a lone variable's 1, keeps it
    // semidefinite.
    const Vector shrink = (sizes / between.diagonal().array().max(sizes)).sqrt();
    between = shrink.asDiagonal() * between * shrink.asDiagonal();
    Matrix values = ((between + between.transpose()) / 2).cwiseQuotient(scales);
    values.diagonal() = (between.diagonal().array() - 1) / others;
    return {grouped.groups, values.cwiseMax(-1.0).cwiseMin(1.0)};
}

}  // namespace corvec::detail
