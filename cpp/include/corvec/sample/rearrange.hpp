// Reordering each column of a table so that the sample itself has a given correlation matrix.
#pragma once

#include <optional>

#include "corvec/core/config.hpp"
#include "corvec/core/random.hpp"
#include "corvec/core/types.hpp"
#include "corvec/sample/rearranged.hpp"

namespace corvec {

// The initialisers let a caller name only some members without a warning.
struct RearrangeOptions {
    /// The error allowed in each entry. By default max(1e-4, 1 / n), or max(1e-4, 5 / n) for a pair
    /// with a tied column.
    std::optional<double> tol{};
    /// Throw InvalidArgument in place of returning a shortfall.
    bool strict = false;
};

/// Reorders each column of x so that `corvec::corr(result.values, method)` is `corr`.
///
/// The rows start in the order of a Gaussian copula's sample. Newton steps on their scores remove
/// nearly all of the error, and chosen swaps the rest. Neither is bound to a Gaussian copula, so
/// targets that no such copula has are met too. The rows come in random order.
///
///     const auto result = corvec::rearrange(x, r, Method::spearman, 1);
///     if (result.shortfall) std::cerr << result.max_error;
CORVEC_INLINE Rearranged rearrange(const ConstMatrixRef& x, const ConstMatrixRef& corr,
                                   Method method, Seed seed, const RearrangeOptions& options = {});

namespace detail {

struct Reordering {
    /// Entry (i, j) of the result is entry (sources(i, j), j) of the table.
    RowNumbers sources;
    Rearranged result;
};

/// The work of `rearrange`, for checked input. Without `start`, it draws from a Gaussian copula.
CORVEC_INLINE Reordering reorder(const StridedTable& x, const ConstMatrixRef& target, Method method,
                                 Seed seed, const RearrangeOptions& options,
                                 const DrawScores& start = {});

}  // namespace detail
}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/sample/rearrangement/rearrange.ipp"
#endif
