// The pairs of a list of margins, and loops over all of them.
#pragma once

#include <algorithm>
#include <atomic>
#include <memory>
#include <numeric>
#include <string_view>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/core/parallel.hpp"
#include "corvec/core/symmetric.hpp"
#include "corvec/margins/distribution.hpp"
#include "corvec/match/curves/expansion/shape.hpp"
#include "corvec/match/curves/pair.hpp"
#include "corvec/match/curves/shared_number.hpp"

namespace corvec::detail {

struct MixingRule;

/// Calls `visit(i, j, worker)` for each i > j. Column j is one task, taken from the top down.
template <class Visit>
void for_each_pair(Index d, std::string_view stage, const Visit& visit) {
    constexpr Index fewest_parallel_columns = 32;  // fewer do not repay waking the threads
    Progress progress(stage, d * (d - 1) / 2);
    const Index width = d < fewest_parallel_columns ? d : 1;
    parallel_for_workers(ceil_div(d, std::max<Index>(width, 1)), [&](Index task, int worker) {
        for (Index j = task * width; j < (task + 1) * width; ++j) {
            for (Index i = j + 1; i < d; ++i) visit(i, j, worker);
            progress.advance(d - 1 - j);
        }
    });
}

/// The symmetric matrix with a unit diagonal and `entry(i, j)` below it.
template <class Entry>
Matrix matrix_of_pairs(Index d, std::string_view stage, const Entry& entry) {
    require_memory(8.0 * square(static_cast<double>(d)), concat("a ", d, " x ", d, " matrix"),
                   "use a structured correlation, or Joint.fit with rank=");
    Matrix result = allocate(d, d);
    for_each_pair(d, stage, [&](Index i, Index j, int /*worker*/) { result(i, j) = entry(i, j); });
    set_diagonal(result, 1);
    mirror_lower(result);
    return result;
}

/// The latent matrix for the pairs of a Matcher or of some Columns, and how many of them asked for
/// more than their margins allow.
template <class Pairs>
std::pair<Matrix, Index> match_pairs(const Pairs& pairs, const ConstMatrixRef& target) {
    std::vector<Index> beyond(target.cols());
    Matrix latent = matrix_of_pairs(target.cols(), "matching", [&](Index i, Index j) {
        const Matched matched = pairs.pair(i, j).match(target(i, j));
        if (matched.out_of_bounds) ++beyond[j];
        return matched.latent;
    });
    return {std::move(latent), std::reduce(beyond.begin(), beyond.end())};
}

/// Expands each distinct margin once, and hands out pairs. Safe to share between threads.
class Matcher {
public:
    CORVEC_INLINE Matcher(Margins margins, Method method, SharedNumber shared = {});
    CORVEC_INLINE ~Matcher();

    Index dimension() const { return std::ssize(margins_); }
    Method method() const { return method_; }
    const Margins& margins() const { return margins_; }
    const SharedNumber& shared() const { return shared_; }

    Pair pair(Index i, Index j) const {
        return {*of_column_[i], *of_column_[j], generic_curve_.get()};
    }

    /// The same for columns that match alike, so two pairs of the same kinds have one curve. It is
    /// null for those that match as normal margins do, like continuous ones under a rank measure.
    CORVEC_INLINE const void* kind(Index column) const;
    CORVEC_INLINE const MarginShape& shape(Index column) const;

    /// Whether a latent 0 achieves 0 for every pair. With a shared number, only null kinds do.
    CORVEC_INLINE bool zero_stays_zero() const;

    CORVEC_INLINE void check_target(const ConstMatrixRef& target, std::string_view name) const;
    CORVEC_INLINE std::pair<Matrix, Index> match(const ConstMatrixRef& target) const;
    CORVEC_INLINE Matrix achieved(const ConstMatrixRef& latent) const;

private:
    Margins margins_;
    Method method_;
    SharedNumber shared_;
    std::unique_ptr<const MixingRule> rule_;
    std::atomic<Index> cache_budget_;
    std::vector<std::shared_ptr<const MarginExpansion>> expansions_;  // of the distinct margins
    std::vector<const MarginExpansion*> of_column_;
    std::unique_ptr<const TabulatedCurve> generic_curve_;
};

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/match/curves/matcher.ipp"
#endif
