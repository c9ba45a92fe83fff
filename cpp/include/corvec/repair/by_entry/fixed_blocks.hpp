// Finding, before any iteration, a block of fixed entries that no valid matrix can have.
#pragma once

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "corvec/core/eigensystem.hpp"
#include "corvec/core/symmetric.hpp"
#include "corvec/repair/array_passes.hpp"
#include "corvec/repair/options.hpp"
#include "corvec/repair/valid.hpp"

namespace corvec::detail {

/// "a, b, c", by label if there are labels, and cut short if there are many.
inline std::string list_variables(std::vector<Index> variables,
                                  const std::vector<std::string>& labels) {
    constexpr Index most = 8;
    std::ranges::sort(variables);
    const Index count = std::ssize(variables);
    std::string text;
    for (Index k = 0; k < std::min(count, most); ++k) {
        text += k > 0 ? ", " : "";
        text += variable_name(labels, variables[k]);
    }
    return count > most ? concat(text, " and ", count - most, " more") : text;
}

/// Calls `visit` on sets of variables whose entries are all fixed. Maximum cardinality search meets
/// every largest set if the pattern is chordal, as blocks, bands and trees are; valid blocks are
/// then also enough for a valid matrix to exist.
template <class Visit>
void for_each_fixed_block(const Mask& fixed, const Visit& visit) {
    const Index d = fixed.rows();
    std::vector<Index> seen_neighbours(d);
    std::vector<Index> seen;
    for (Index variable = 0; std::ssize(seen) < d;) {
        const Index before = seen_neighbours[variable];
        for (Index i = 0; i < d; ++i) seen_neighbours[i] += fixed(i, variable) ? 1 : 0;
        seen_neighbours[variable] = -d - 1;
        const Index next = std::ranges::max_element(seen_neighbours) - seen_neighbours.begin();
        if (seen_neighbours[next] <= before && before > 0) {
            std::vector<Index> block{variable};
            for (const Index other : seen) {
                if (std::ranges::all_of(block, [&](Index i) { return fixed(i, other); }))
                    block.push_back(other);
            }
            visit(block);
        }
        seen.push_back(variable);
        variable = next;
        checkpoint();
    }
}

/// Throws if a block of fixed entries of g, which has min_eigenvalue off its diagonal, is
/// indefinite. Returns an orthonormal basis of the null vectors of the singular blocks, which every
/// answer shares.
inline Matrix check_fixed_blocks(const Matrix& g, const Mask& fixed, double min_eigenvalue,
                                 const std::vector<std::string>& labels) {
    const double rounding = eigenvalue_rounding(g.rows());
    Matrix null_sum;
    const auto check = [&](const std::vector<Index>& variables) {
        Matrix block = columns_at(rows_at(g, variables), variables);
        if (is_definite_with(block, Vector::Constant(block.rows(), -rounding))) return;
        Eigensystem<double> eigen(std::move(block));
        if (eigen.values()[0] >= -rounding) {
            const auto nulls = eigen.lowest(eigen.size() - count_above(eigen.values(), rounding));
            if (null_sum.size() == 0) null_sum = Matrix::Zero(g.rows(), g.cols());
            const Matrix projector =
                blas::product(blas::Op::plain, nulls, blas::Op::transposed, nulls);
            for_each_entry(projector, [&](Index i, Index j) {
                null_sum(variables[i], variables[j]) += projector(i, j);
            });
            return;
        }
        const double least = eigen.values()[0] + min_eigenvalue;
        const bool valid = least > -rounding;
        throw InvalidArgument(concat(
            "no correlation matrix", valid ? concat(" with min_eigenvalue=", min_eigenvalue) : "",
            " has the fixed entries among variables ", list_variables(variables, labels),
            ": their block has the eigenvalue ", std::abs(least) < rounding ? 0 : least,
            "; free or change some of them", valid ? ", or lower min_eigenvalue" : ""));
    };
    for (Index j = 0; j < g.cols(); ++j) {
        for (Index i = 0; i < j; ++i) {
            if (fixed(i, j) && std::abs(g(i, j)) > g(j, j) - rounding) check({i, j});
        }
    }
    for_each_fixed_block(fixed, check);
    if (null_sum.size() == 0) return {};
    constexpr double spanned = 1e-10;  // a smaller eigenvalue of a sum of projectors is rounding
    Eigensystem<double> eigen(std::move(null_sum));
    return copy_of(eigen.highest(count_above(eigen.values(), spanned)));
}

}  // namespace corvec::detail
