// The bodies of symmetric.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/core/symmetric.hpp"

namespace corvec::detail {

CORVEC_INLINE void mirror_lower(View<double> matrix) {
    for_each_below_diagonal(matrix.rows(), [&](Index i, Index j) { matrix(j, i) = matrix(i, j); });
}

CORVEC_INLINE std::optional<Defect> find_defect(const ConstMatrixRef& matrix, Entries entries) {
    using Kind = ErrorKind;
    const Index d = matrix.rows();
    const bool bounded = entries == Entries::correlations;
    for (Index i = 0; i < d; ++i) {
        if (!std::isfinite(matrix(i, i))) return Defect{Kind::not_finite, i, i};
        if (bounded && std::abs(matrix(i, i) - 1) > rounding_tolerance) {
            return Defect{Kind::diagonal, i, i};
        }
    }
    const Vector root = vector_of(d, [&](Index i) { return std::sqrt(std::abs(matrix(i, i))); });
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
            defect = {symmetric ? Kind::out_of_range : Kind::asymmetric, j, i};
        }
    });
    const auto first = std::ranges::find_if(found, [](const auto& one) { return one.has_value(); });
    return first == found.end() ? std::nullopt : *first;
}

CORVEC_INLINE void check_label_count(const std::vector<std::string>& labels, Index d) {
    require(labels.empty() || std::ssize(labels) == d, "there are ", labels.size(), " labels for ",
            d, " variables");
}

CORVEC_INLINE std::string variable_name(const std::vector<std::string>& labels, Index i) {
    return labels.empty() ? std::to_string(i) : labels[i];
}

CORVEC_INLINE std::string entry_name(const std::vector<std::string>& labels, Index i, Index j) {
    return concat("row ", variable_name(labels, i), ", column ", variable_name(labels, j));
}

CORVEC_INLINE void check_symmetric(const ConstMatrixRef& matrix, std::string_view name,
                                   Entries entries, const std::vector<std::string>& labels) {
    require(matrix.rows() == matrix.cols(), name, " must be square, but is ", matrix.rows(), " x ",
            matrix.cols());
    const std::optional<Defect> defect = find_defect(matrix, entries);
    if (!defect) return;
    const auto entry = [&](Index i, Index j) {
        return concat(matrix(i, j), " at ", entry_name(labels, i, j));
    };
    const std::string place = entry(defect->row, defect->column);
    const Fault fault{defect->kind, defect->row, defect->column, std::string(name)};
    if (fault.kind == ErrorKind::asymmetric) {
        fail(fault, name, " is not symmetric: it has ", place, " but ",
             entry(defect->column, defect->row), "; correct one, or average it with its transpose");
    }
    fail(fault, name, " has ", place, "; ",
         fault.kind == ErrorKind::not_finite ? "every entry must be finite"
         : fault.kind == ErrorKind::diagonal
             ? "the diagonal must be 1 (cov_to_corr converts a covariance matrix)"
             : "correlations lie in [-1, 1]");
}

}  // namespace corvec::detail
