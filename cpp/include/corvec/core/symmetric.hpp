// Passes over a symmetric matrix, and the check of one that a user gave.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/core/error.hpp"
#include "corvec/core/parallel.hpp"
#include "corvec/core/view.hpp"

namespace corvec::detail {

/// Side of the square tiles in which a matrix meets its transpose while both stay in cache.
inline constexpr Index symmetric_tile = 64;

/// Calls `visit(i, j)` for each i > j, in parallel. Column j belongs to one task, number
/// j / symmetric_tile, which makes results gathered by task independent of the thread count.
template <class Visit>
void for_each_below_diagonal(Index d, const Visit& visit) {
    parallel_blocks(d, symmetric_tile, [&](Index first, Index size) {
        for (Index top = first; top < d; top += symmetric_tile) {
            const Index bottom = std::min(top + symmetric_tile, d);
            for (Index j = first; j < first + size; ++j) {
                for (Index i = std::max(top, j + 1); i < bottom; ++i) visit(i, j);
            }
        }
    });
}

/// Copies the lower triangle over the upper one.
CORVEC_INLINE void mirror_lower(View<double> matrix);

/// Asymmetry, or excess over 1, up to this size is rounding; single precision leaves as much.
inline constexpr double rounding_tolerance = 5e-7;

/// What a matrix must be beyond square, finite and symmetric.
enum class Entries : std::uint8_t { any, correlations };

struct Defect {
    ErrorKind kind;
    Index row;
    Index column;
};

/// A defect of a square matrix, the same one at any thread count.
CORVEC_INLINE std::optional<Defect> find_defect(const ConstMatrixRef& matrix, Entries entries);

/// Throws unless there is a label for each of d variables, or none at all.
CORVEC_INLINE void check_label_count(const std::vector<std::string>& labels, Index d);

/// How a message names a variable, and an entry: by label if there are any, or else by number.
CORVEC_INLINE std::string variable_name(const std::vector<std::string>& labels, Index i);
CORVEC_INLINE std::string entry_name(const std::vector<std::string>& labels, Index i, Index j);

/// Throws unless `matrix` is square, finite and symmetric to rounding, with the given `entries`.
/// The message calls it `name`, and its rows and columns by `labels` if there are any.
CORVEC_INLINE void check_symmetric(const ConstMatrixRef& matrix, std::string_view name,
                                   Entries entries, const std::vector<std::string>& labels = {});

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/core/symmetric.ipp"
#endif
