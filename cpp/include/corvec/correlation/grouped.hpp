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
    GroupedFactor(const Grouped& grouped, const Matrix& between_root)
        : groups_(grouped.groups), own_scales_(vector_of(between_root.rows(), [&](Index a) {
              return std::sqrt(1 - grouped.values(a, a));
          })) {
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

private:
    std::vector<Index> groups_;
    Vector own_scales_;
    Matrix from_sums_;
};

/// The factor, or null if the matrix is not positive semidefinite.
inline std::shared_ptr<const LatentFactor> grouped_factor(const Grouped& grouped) {
    Eigensystem<double> eigen(between_groups(grouped));
    const Vector& values = eigen.values();
    const double zero = 1e-13 * std::max(values.maxCoeff(), 10.0);
    if (values.minCoeff() < -zero - 1e-9) return nullptr;

    return std::make_shared<const GroupedFactor>(grouped, recomposed(eigen, [&](double value) {
                                                     return value > zero ? std::sqrt(value) : 0;
                                                 }));
}

}  // namespace corvec::detail
