// The eigendecomposition of a symmetric matrix.
#pragma once

#include <vector>

#include "corvec/core/blas.hpp"
#include "corvec/core/error.hpp"
#include "corvec/core/types.hpp"

#if !CORVEC_HAS_LAPACK
#include <Eigen/Eigenvalues>
#endif

namespace corvec::detail {

/// Replaces the symmetric matrix in the lower triangle of `a` by its eigenvectors, and returns the
/// eigenvalues, which ascend.
inline Vector eigendecompose(Matrix& a) {
#if CORVEC_HAS_LAPACK
    const Index d = a.rows();
    Vector values(d);
    Vector work(1 + 64 * d + 2 * d * d);
    std::vector<int> integers(3 + 5 * d);
    int info = 0;
    lapack::call<double>(lapack::routines().syevd, 'V', 'L', d, a.data(), d, values.data(),
                         work.data(), work.size(), integers.data(), 3 + 5 * d, &info);
    if (info != 0) throw NumericalError("the eigendecomposition did not converge");
    return values;
#else
    const Eigen::SelfAdjointEigenSolver<Matrix> solver(a);
    a = solver.eigenvectors();
    return solver.eigenvalues();
#endif
}

}  // namespace corvec::detail
