// The bodies of match.hpp.
#pragma once

#include "corvec/core/config.hpp"
#include "corvec/match/curves/matcher.hpp"
#include "corvec/match/match.hpp"

namespace corvec {

CORVEC_INLINE Vector detail::convert_all(std::span<const double> r, Method source, Method target) {
    constexpr Index values_per_task = 16384;
    Vector result(r.size());
    parallel_blocks(result.size(), values_per_task, [&](Index first, Index size) {
        for (Index k = first; k < first + size; ++k) result[k] = convert(r[k], source, target);
    });
    return result;
}

CORVEC_INLINE Matrix match(const ConstMatrixRef& target, const Margins& margins, Method method,
                           std::optional<double> df) {
    const detail::Matcher matcher(margins, method, {detail::student_scores(df)});
    matcher.check_target(target, "target");
    return matcher.match(target).first;
}

CORVEC_INLINE double match(double target, const Margin& a, const Margin& b, Method method,
                           std::optional<double> df) {
    detail::require_correlation(target, "target");
    return detail::Matcher({a, b}, method, {detail::student_scores(df)})
        .pair(1, 0)
        .match(target)
        .latent;
}

CORVEC_INLINE Bounds bounds(const Margins& margins, Method method) {
    const Index d = std::ssize(margins);
    detail::require_memory(16.0 * detail::square(static_cast<double>(d)),
                           detail::concat("the bounds of ", d, " margins"),
                           "ask for fewer at a time");
    const detail::Matcher matcher(margins, method);
    const auto at = [&](double latent) {
        return detail::matrix_of_pairs(
            d, "bounds", [&](Index i, Index j) { return matcher.pair(i, j).achieved(latent); });
    };
    return {at(-1), at(1)};
}

}  // namespace corvec
