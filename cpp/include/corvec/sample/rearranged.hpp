// What a rearrangement gives, and the types that its stages share.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "corvec/core/config.hpp"
#include "corvec/core/types.hpp"

namespace corvec {

/// The pair that is furthest past its tolerance, and why.
struct Shortfall {
    enum class Cause : std::uint8_t {
        constant,        ///< one of the two columns does not vary
        out_of_bounds,   ///< no order of the two columns has this correlation
        coarse,          ///< the two have two values each, and their correlation moves in steps
        invalid_matrix,  ///< the target is not positive semidefinite
        other_bounds,    ///< it is not, once other pairs are brought within their bounds
        few_rows,        ///< n <= d, so the sample's matrix is singular
        not_found,       ///< the search stalled; a closer order may or may not exist
    };

    Index row;
    Index column;
    double target;
    double achieved;
    double tolerance;
    double lower;  ///< the least and the greatest that any order of the pair gives
    double upper;
    Cause cause;

    /// A sentence, without its full stop, that calls the two columns by these names.
    CORVEC_INLINE std::string describe(std::string_view row_name,
                                       std::string_view column_name) const;
};

struct Rearranged {
    Matrix values;
    /// The largest distance of `corr(values, method)` from the target. NaN for a design that is
    /// not exact, which is not measured.
    double max_error = 0;
    /// Set if some entry is not within its tolerance. `values` is then the best order found.
    std::optional<Shortfall> shortfall{};
};

namespace detail {

using RowNumbers = MatrixOf<std::int32_t>;

/// A table in any layout, read where it lies. Steps count values.
struct StridedTable {
    const double* data;
    Index rows, cols;
    Index row_step, column_step;

    double operator()(Index i, Index j) const { return data[i * row_step + j * column_step]; }
};

/// Writes a copula's scores for the rows from `first` on. Only each column's ranks are used.
using DrawScores = std::function<void(Index first, Eigen::Map<RowMatrix> rows)>;

}  // namespace detail
}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/sample/rearrangement/rearranged.ipp"
#endif
