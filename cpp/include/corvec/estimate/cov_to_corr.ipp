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

namespace detail {

CORVEC_INLINE Matrix scale_covariance(const ConstMatrixRef& cov,
                                      const std::vector<std::string>& labels) {
    const Index d = cov.rows();
    const auto label = [&](Index k) { return labels.empty() ? std::to_string(k) : labels[k]; };
    for (Index k = 0; k < d; ++k) {
        if (cov(k, k) > 0) continue;
        fail({ErrorKind::diagonal, k, k, "cov"}, "cov has the variance ", cov(k, k), " in column ",
             label(k), "; variances must be positive, so correct or drop it");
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
        if (std::abs(r) > 1 + rounding_tolerance) impossible[j] = std::min(impossible[j], i);
        // The roots and quotients alone can leave a perfect correlation this far short of 1.
        result(i, j) = result(j, i) = std::abs(r) >= 1 - 2 * epsilon ? std::copysign(1.0, r) : r;
    });
    for (Index j = 0; j < d; ++j) {
        const Index i = impossible[j];
        if (i == d) continue;
        fail({ErrorKind::out_of_range, j, i, "cov"}, "cov has ", cov(i, j), " at row ", label(j),
             ", column ", label(i), ", a correlation of ", scaled(i, j),
             "; a covariance cannot exceed the product of the two standard "
             "deviations");
    }
    return result;
}

}  // namespace detail

CORVEC_INLINE Matrix cov_to_corr(const ConstMatrixRef& cov) {
    detail::check_symmetric(cov, "cov", detail::Entries::any);
    return detail::scale_covariance(cov);
}

}  // namespace corvec
