// The pairs of a list of margins.
#pragma once

#include <algorithm>
#include <atomic>
#include <memory>
#include <string_view>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/core/parallel.hpp"
#include "corvec/core/symmetric.hpp"
#include "corvec/margins/distribution.hpp"
#include "corvec/match/curves/pair.hpp"
#include "corvec/match/curves/shared_pairs.hpp"

namespace corvec::detail {

/// Calls `visit(i, j, worker)` for each i > j. Column j is one task, taken from the top down.
template <class Visit>
void for_each_pair(Index d, std::string_view stage, const Visit& visit) {
    constexpr Index fewest_parallel_columns = 32;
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

/// Prepares each distinct margin once, and hands out pairs. Safe to share between threads.
class Matcher {
public:
    CORVEC_INLINE Matcher(Margins margins, Method method, SharedNumber shared = {});
    Index dimension() const { return std::ssize(margins_); }
    Method method() const { return method_; }
    const Margins& margins() const { return margins_; }
    const Side& side(Index column) const { return *side_of_column_[column]; }
    const SharedNumber& shared() const { return shared_; }

    Pair pair(Index i, Index j) const {
        if (!shared_pairs_) return {side(i), side(j), method_};
        return {side(i),
                side(j),
                method_,
                shared_pairs_.get(),
                shared_pairs_->side(i),
                shared_pairs_->side(j)};
    }

    /// Whether a latent 0 achieves 0 for every pair. A shared number breaks that, but for symmetric
    /// margins.
    CORVEC_INLINE bool zero_stays_zero() const;

    /// The same for columns that match alike, as all continuous ones do under a rank measure.
    CORVEC_INLINE const void* kind(Index column) const;
    CORVEC_INLINE void check_target(const ConstMatrixRef& target, std::string_view name) const;

    /// The latent matrix, and how many pairs asked for more than their margins allow.
    CORVEC_INLINE std::pair<Matrix, Index> match(const ConstMatrixRef& target) const;
    CORVEC_INLINE Matrix achieved(const ConstMatrixRef& latent) const;

private:
    Margins margins_;
    Method method_;
    SharedNumber shared_;
    std::unique_ptr<const SharedPairs> shared_pairs_;
    std::atomic<Index> cache_budget_{Index{256} << 20};
    std::vector<std::shared_ptr<const Side>> sides_;
    std::vector<const Side*> side_of_column_;
};

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/match/curves/matcher.ipp"
#endif
