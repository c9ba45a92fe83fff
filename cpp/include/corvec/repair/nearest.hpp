// The nearest correlation matrix.
#pragma once

#include "corvec/core/config.hpp"
#include "corvec/core/error.hpp"
#include "corvec/core/monitor.hpp"
#include "corvec/repair/options.hpp"
#include "corvec/repair/valid.hpp"

namespace corvec {

struct NearestCorrelation {
    /// A correlation matrix, exactly symmetric and with a unit diagonal, even if not `converged`.
    Matrix matrix;
    /// The Frobenius norm of the change, without weights.
    double distance = 0;
    /// 0 if the input was valid.
    int iterations = 0;
    bool converged = true;
};

namespace detail {

/// A repaired matrix. Unless `root` is empty, it has full column rank and
/// matrix = root root' + ridge I to rounding.
struct RepairedLatent {
    Matrix matrix;
    Matrix root;
    double ridge = 0;
    bool converged = true;
};

/// Repairs a checked matrix that is known to be indefinite, in its own storage. There is a root if
/// its rank is at most d / 2. The thread count changes the result only by rounding.
CORVEC_INLINE RepairedLatent repair_latent(Matrix&& latent, Repair how);

}  // namespace detail

/// The correlation matrix nearest to the symmetric matrix `r` in the Frobenius norm. The entries of
/// `r` may lie beyond 1, and its diagonal counts only towards the distance. A valid `r` comes back
/// as it is, for one Cholesky factorisation.
///
///     const auto repaired = corvec::nearest_correlation(r, {.min_eigenvalue = 1e-4});
///
/// Throws InvalidArgument for bad input, which includes fixed entries that no valid matrix has.
CORVEC_INLINE NearestCorrelation nearest_correlation(const ConstMatrixRef& r,
                                                     const NearestOptions& options = {});

}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/repair/nearest.ipp"
#endif
