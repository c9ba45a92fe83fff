// Matrices that are exchangeable within each of g groups, of which Exchangeable has one.
//
// Deviations from a group's mean have the eigenvalue 1 - values(a, a). What remains is the g x g
// covariance of the groups' sums over the roots of their sizes, called `between` here. So
// factorising and repairing the whole take only that small matrix.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <vector>

#include "corvec/core/eigensystem.hpp"
#include "corvec/correlation/kinds.hpp"

namespace corvec::detail {

inline Matrix between_groups(const Grouped& grouped) {
    const Vector& sizes = grouped.sizes;
    return matrix_of(sizes.size(), sizes.size(), [&](Index a, Index b) {
        const double value = grouped.values(a, b);
        return a == b ? 1 + (sizes[a] - 1) * value : std::sqrt(sizes[a] * sizes[b]) * value;
    });
}

/// The symmetric square root, which is unique: O(d + g^2) a row.
class GroupedFactor final : public LatentFactor {
public:
    /// The root's eigenvalues are `own_scales` within the groups, and those of `between_root`
    /// between them.
    GroupedFactor(const Grouped& grouped, Vector own_scales, const Matrix& between_root,
                  std::shared_ptr<const GroupedFactor> inverse = nullptr,
                  double log_determinant = -infinity)
        : groups_(grouped.groups),
          own_scales_(std::move(own_scales)),
          inverse_(std::move(inverse)),
          log_determinant_(log_determinant) {
        const Vector& sizes = grouped.sizes;
        from_sums_ = matrix_of(sizes.size(), sizes.size(), [&](Index a, Index b) {
            return (between_root(a, b) - (a == b ? own_scales_[a] : 0)) /
                   std::sqrt(sizes[a] * sizes[b]);
        });
    }

    Index dimension() const override { return std::ssize(groups_); }

    void correlate(Rows rows) const override {
        const Index d = dimension();
        parallel_blocks(rows.rows(), values_per_task / d, [&](Index first, Index size) {
            Vector sums(own_scales_.size());
            Vector shifts(own_scales_.size());
            for (Index i = first; i < first + size; ++i) {
                double* row = &rows(i, 0);
                if (sums.size() == 1) {
                    const double shift = from_sums_(0, 0) * Vector::Map(row, d).sum();
                    const double own = own_scales_[0];
                    for (Index j = 0; j < d; ++j) row[j] = own * row[j] + shift;
                    continue;
                }
                sums.setZero();
                for (Index j = 0; j < d; ++j) sums[groups_[j]] += row[j];
                shifts.setZero();
                blas::add_product(from_sums_, sums.data(), 1, shifts);
                for (Index j = 0; j < d; ++j)
                    row[j] = own_scales_[groups_[j]] * row[j] + shifts[groups_[j]];
            }
        });
    }

    void decorrelate(Rows rows) const override { inverse_->correlate(rows); }
    double log_determinant() const override { return log_determinant_; }

private:
    std::vector<Index> groups_;
    Vector own_scales_;
    Matrix from_sums_;
    std::shared_ptr<const GroupedFactor> inverse_;  // null if it is singular
    double log_determinant_;
};

/// The factor, or null if the matrix is not positive semidefinite.
inline std::shared_ptr<const LatentFactor> grouped_factor(const Grouped& grouped) {
    Eigensystem<double> eigen(between_groups(grouped));
    const Vector& values = eigen.values();
    constexpr double rounding = 1e-13;  // of an eigenvalue, as a share of the largest
    constexpr double slack = 1e-9;      // for the rounding of the entries themselves
    const double zero = rounding * std::max(values.maxCoeff(), 10.0);
    if (values.minCoeff() < -zero - slack) return nullptr;

    const Index count = values.size();
    const Vector own = vector_of(count, [&](Index a) {
        return std::sqrt(1 - (grouped.sizes[a] > 1 ? grouped.values(a, a) : 0));
    });
    const Matrix root =
        recomposed(eigen, [&](double value) { return value > zero ? std::sqrt(value) : 0; });
    if (values.minCoeff() <= zero || own.minCoeff() == 0)
        return std::make_shared<const GroupedFactor>(grouped, own, root);
    auto inverse = std::make_shared<const GroupedFactor>(
        grouped, vector_of(count, [&](Index a) { return 1 / own[a]; }),
        recomposed(eigen, [](double value) { return 1 / std::sqrt(value); }));
    const double log_determinant = sum_of(count, [&](Index a) {
        return std::log(values[a]) + 2 * (grouped.sizes[a] - 1) * std::log(own[a]);
    });
    return std::make_shared<const GroupedFactor>(grouped, own, root, std::move(inverse),
                                                 log_determinant);
}

}  // namespace corvec::detail
