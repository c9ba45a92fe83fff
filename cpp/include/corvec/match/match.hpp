// Matching, bounds and achieved correlations for whole matrices.
#pragma once

#include <atomic>
#include <memory>
#include <numeric>
#include <string_view>
#include <utility>
#include <vector>

#include "corvec/core/memory.hpp"
#include "corvec/core/parallel.hpp"
#include "corvec/core/symmetric.hpp"
#include "corvec/margins/distribution.hpp"
#include "corvec/match/pair.hpp"

namespace corvec {
namespace detail {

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
    result.diagonal().setOnes();
    mirror_lower(result);
    return result;
}

/// Prepares each distinct margin once, and hands out pairs. Safe to share between threads.
class Matcher {
public:
    Matcher(Margins margins, Method method) : margins_(std::move(margins)), method_(method) {
        require(!margins_.empty(), "margins must not be empty");
        const DistinctMargins distinct(margins_);
        // Under `latent` the margins play no part; a rank measure sees all continuous ones alike.
        const auto continuous =
            method == Method::pearson
                ? nullptr
                : std::make_shared<const Side>(
                      nullptr, method == Method::latent ? Method::spearman : method, cache_budget_);
        std::vector<Index> own;
        sides_.assign(distinct.size(), continuous);
        for (Index k = 0; k < distinct.size() && method != Method::latent; ++k) {
            if (!continuous || margins_[distinct.first_column[k]].distribution().may_have_atoms())
                own.push_back(distinct.first_column[k]);
        }
        prepare_margins("preparing margins", own, [&](Index column) {
            sides_[distinct.of_column[column]] = std::make_shared<const Side>(
                &margins_[column].distribution(), method, cache_budget_);
        });
        for (const Index k : distinct.of_column) side_of_column_.push_back(sides_[k].get());
    }

    Index dimension() const { return std::ssize(margins_); }
    Method method() const { return method_; }
    const Margins& margins() const { return margins_; }
    const Side& side(Index column) const { return *side_of_column_[column]; }
    Pair pair(Index i, Index j) const { return {side(i), side(j), method_}; }

    void check_target(const ConstMatrixRef& target, std::string_view name) const {
        check_symmetric(target, name, Entries::correlations);
        require(target.rows() == dimension(), name, " is ", target.rows(), " x ", target.rows(),
                ", but there are ", dimension(), " margins");
    }

    /// The latent matrix, and how many pairs asked for more than their margins allow.
    std::pair<Matrix, Index> match(const ConstMatrixRef& target) const {
        std::vector<Index> beyond(dimension());
        Matrix latent = matrix_of_pairs(dimension(), "matching", [&](Index i, Index j) {
            const Matched matched = pair(i, j).match(target(i, j));
            if (matched.out_of_bounds) ++beyond[j];
            return matched.latent;
        });
        return {std::move(latent), std::reduce(beyond.begin(), beyond.end())};
    }

    Matrix achieved(const ConstMatrixRef& latent) const {
        return matrix_of_pairs(dimension(), "achieved correlations",
                               [&](Index i, Index j) { return pair(i, j).achieved(latent(i, j)); });
    }

private:
    Margins margins_;
    Method method_;
    std::atomic<Index> cache_budget_{Index{256} << 20};
    std::vector<std::shared_ptr<const Side>> sides_;
    std::vector<const Side*> side_of_column_;
};

}  // namespace detail

/// The latent normal correlations that give `target`, pair by pair. The result is not repaired.
/// A target past a pair's bound gives 1 or -1.
inline Matrix match(const ConstMatrixRef& target, const Margins& margins, Method method) {
    const detail::Matcher matcher(margins, method);
    matcher.check_target(target, "target");
    return matcher.match(target).first;
}

inline double match(double target, const Margin& a, const Margin& b, Method method) {
    detail::require_correlation(target, "target");
    return detail::Matcher({a, b}, method).pair(1, 0).match(target).latent;
}

struct Bounds {
    Matrix lower;
    Matrix upper;
};

/// The least and the greatest correlation that each pair of margins can have.
inline Bounds bounds(const Margins& margins, Method method) {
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
