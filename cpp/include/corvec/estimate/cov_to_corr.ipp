// The bodies of cov_to_corr.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/core/symmetric.hpp"
#include "corvec/estimate/cov_to_corr.hpp"

namespace corvec {

CORVEC_INLINE Matrix cov_to_corr(const ConstMatrixRef& cov, const CovOptions& options) {
    using namespace detail;
    const std::vector<std::string>& labels = options.labels;
    check_label_count(labels, cov.rows());
    if (options.pairwise && cov.rows() == cov.cols()) {
        require_memory(8 * static_cast<double>(cov.size()), "The correlation matrix");
        const auto without_gaps = [&](Index i, Index j) {
            return std::isnan(cov(i, j)) && std::isnan(cov(j, i)) && i != j ? 0 : cov(i, j);
        };
        check_symmetric(matrix_of(cov.rows(), cov.rows(), without_gaps), "cov", Entries::any,
                        labels);
    } else {
        check_symmetric(cov, "cov", Entries::any, labels);
    }
    const Index d = cov.rows();
    for (Index k = 0; k < d; ++k) {
        if (cov(k, k) > 0) continue;
        fail({ErrorKind::diagonal, k, k, "cov"}, "cov has the variance ", cov(k, k), " in column ",
             variable_name(labels, k), "; variances must be positive, so correct or drop it");
    }
    require_memory(8 * static_cast<double>(cov.size()), "The correlation matrix");
    const Vector sd = vector_of(d, [&](Index k) { return std::sqrt(cov(k, k)); });
    const auto scaled = [&](Index i, Index j) { return cov(i, j) / sd[i] / sd[j]; };
    Matrix result = allocate(d, d);
    set_diagonal(result, 1);
    // The first impossible entry of each column, so that the message is the same on any thread
    // count.
    std::vector<Index> impossible(d, d);
    for_each_below_diagonal(d, [&](Index i, Index j) {
        const double r = (scaled(i, j) + scaled(j, i)) / 2;
        if (std::abs(r) > 1 + rounding_tolerance) {
            if (!options.pairwise) impossible[j] = std::min(impossible[j], i);
            result(i, j) = result(j, i) = r;
            return;
        }
        // The roots and quotients alone can leave a perfect correlation this far short of 1.
        result(i, j) = result(j, i) = std::abs(r) >= 1 - 2 * epsilon ? std::copysign(1.0, r) : r;
    });
    for (Index j = 0; j < d; ++j) {
        const Index i = impossible[j];
        if (i == d) continue;
        const std::string problem =
            concat("cov has ", cov(i, j), " at ", entry_name(labels, j, i), ", a correlation of ",
                   scaled(i, j),
                   "; a covariance cannot exceed the product of the two standard deviations");
        fail({ErrorKind::out_of_range, j, i, "cov", problem}, problem,
             "; if each pair has its own rows, set pairwise, and then use nearest_correlation");
    }
    return result;
}

}  // namespace corvec
