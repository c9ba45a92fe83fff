// Passes over a symmetric matrix, and the check of one that a user gave.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "corvec/core/error.hpp"
#include "corvec/core/parallel.hpp"
#include "corvec/core/types.hpp"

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
template <class Array>
void mirror_lower(Array& matrix) {
    for_each_below_diagonal(matrix.rows(), [&](Index i, Index j) { matrix(j, i) = matrix(i, j); });
}

/// Asymmetry, or excess over 1, up to this size is rounding; single precision leaves as much.
inline constexpr double rounding_tolerance = 5e-7;

/// What a matrix must be beyond square, finite and symmetric.
enum class Entries : std::uint8_t { any, correlations };

struct Defect {
    enum class Kind : std::uint8_t { not_finite, asymmetric, beyond_one, diagonal };
    Kind kind;
    Index row;
    Index column;
};

/// A defect of a square matrix, the same one at any thread count.
inline std::optional<Defect> find_defect(const ConstMatrixRef& matrix, Entries entries) {
    using Kind = Defect::Kind;
    const Index d = matrix.rows();
    const bool bounded = entries == Entries::correlations;
    for (Index i = 0; i < d; ++i) {
        if (!std::isfinite(matrix(i, i))) return Defect{Kind::not_finite, i, i};
        if (bounded && std::abs(matrix(i, i) - 1) > rounding_tolerance) {
            return Defect{Kind::diagonal, i, i};
        }
    }
    const Vector root = matrix.diagonal().cwiseAbs().cwiseSqrt();
    std::vector<std::optional<Defect>> found(ceil_div(d, symmetric_tile));
    for_each_below_diagonal(d, [&](Index i, Index j) {
        const double lower = matrix(i, j);
        const double upper = matrix(j, i);
        const double scale =
            std::max(root[i] * root[j], std::min(std::abs(lower), std::abs(upper)));
        const bool symmetric = std::abs(lower - upper) <= rounding_tolerance * scale;
        if (symmetric && (!bounded || std::abs(lower) <= 1 + rounding_tolerance)) return;
        auto& defect = found[j / symmetric_tile];
        if (defect) return;
        if (!std::isfinite(upper)) {
            defect = {Kind::not_finite, j, i};
        } else if (!std::isfinite(lower)) {
            defect = {Kind::not_finite, i, j};
        } else {
            defect = {symmetric ? Kind::beyond_one : Kind::asymmetric, j, i};
        }
    });
    const auto first = std::ranges::find_if(found, [](const auto& one) { return one.has_value(); });
    return first == found.end() ? std::nullopt : *first;
}

/// Throws unless `matrix` is square, finite and symmetric to rounding, with the given `entries`.
/// The message calls it `name`, and its rows and columns by `labels` if there are any.
inline void check_symmetric(const ConstMatrixRef& matrix, std::string_view name, Entries entries,
                            const std::vector<std::string>& labels = {}) {
    require(matrix.rows() == matrix.cols(), name, " must be square, but is ", matrix.rows(), " x ",
            matrix.cols());
    const std::optional<Defect> defect = find_defect(matrix, entries);
    if (!defect) return;
    const auto entry = [&](Index i, Index j) {
        const auto label = [&](Index k) { return labels.empty() ? std::to_string(k) : labels[k]; };
        return concat(matrix(i, j), " at row ", label(i), ", column ", label(j));
    };
    const std::string place = entry(defect->row, defect->column);
    switch (defect->kind) {
        case Defect::Kind::not_finite:
            throw InvalidArgument(concat(name, " has ", place, "; every entry must be finite"));
        case Defect::Kind::asymmetric:
            throw InvalidArgument(concat(name, " is not symmetric: it has ", place, " but ",
                                         entry(defect->column, defect->row),
                                         "; correct one, or average it with its transpose"));
        case Defect::Kind::beyond_one:
            throw InvalidArgument(concat(name, " has ", place, "; correlations lie in [-1, 1]"));
        case Defect::Kind::diagonal:
            throw InvalidArgument(concat(name, " has ", place,
                                         "; the diagonal must be 1 (cov_to_corr converts a "
                                         "covariance matrix)"));
    }
}

}  // namespace corvec::detail
