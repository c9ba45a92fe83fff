// The margins that one part of a structure covers.
#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <optional>
#include <random>
#include <utility>
#include <vector>

#include "corvec/correlation/kinds.hpp"
#include "corvec/match/curves/matcher.hpp"

namespace corvec::detail {

/// For parallel loops that evaluate a few curves for each column.
inline constexpr Index columns_per_task = 64;

/// Some of a matcher's columns, numbered from 0.
class Columns {
public:
    explicit Columns(const Matcher& matcher) : matcher_(&matcher), places_(matcher.dimension()) {
        std::iota(places_.begin(), places_.end(), 0);
    }

    const Matcher& matcher() const { return *matcher_; }
    Index size() const { return std::ssize(places_); }
    Index place(Index column) const { return places_[column]; }
    Pair pair(Index i, Index j) const { return matcher_->pair(places_[i], places_[j]); }

    Columns segment(Index first, Index count) const {
        return {matcher_, {places_.begin() + first, places_.begin() + first + count}};
    }

    Columns subset(const std::vector<Index>& chosen) const {
        std::vector<Index> places;
        places.reserve(chosen.size());
        for (const Index column : chosen) places.push_back(places_[column]);
        return {matcher_, std::move(places)};
    }

    /// In the order of the inner matrix.
    Columns inside(const Reordered& reordered) const {
        std::vector<Index> places(size());
        for (Index i = 0; i < size(); ++i) places[reordered.order[i]] = places_[i];
        return {matcher_, std::move(places)};
    }

    const void* kind(Index column) const { return matcher_->kind(places_[column]); }

    /// A pair's slope at a latent 0 is about the product of its two columns' sensitivities.
    double sensitivity(Index column) const {
        constexpr double step = 1e-3;  // a central difference then errs by about its square
        const Pair twins = pair(column, column);
        return std::sqrt(std::max(twins.achieved(step) - twins.achieved(-step), 0.0) / (2 * step));
    }

    bool are_alike() const {
        for (Index i = 1; i < size(); ++i) {
            if (kind(i) != kind(0)) return false;
        }
        return true;
    }

    /// Whether every correlation is its own latent one.
    bool need_no_matching() const {
        const Method method = matcher_->method();
        return size() == 1 || ((method == Method::latent || method == Method::pearson) &&
                               kind(0) == nullptr && are_alike());
    }

private:
    Columns(const Matcher* matcher, std::vector<Index> places)
        : matcher_(matcher), places_(std::move(places)) {}

    const Matcher* matcher_;
    std::vector<Index> places_;
};

/// Whether the structure takes some pairs to be uncorrelated, which a latent 0 would not make them.
inline bool has_false_zeros(const Columns& columns, const Correlation& matrix) {
    const bool has_zeros = matrix.as<BlockDiagonal>() != nullptr ||
                           matrix.as<Reordered>() != nullptr || is_series(matrix);
    return has_zeros && !columns.matcher().zero_stays_zero();
}

/// Calls `visit(number, columns)` for each block.
template <class Visit>
void for_each_block(const BlockDiagonal& matrix, const Columns& columns, const Visit& visit) {
    Index start = 0;
    for (std::size_t number = 0; number < matrix.blocks().size(); ++number) {
        const Index size = matrix.blocks()[number].dimension();
        visit(number, columns.segment(start, size));
        start += size;
        checkpoint();
    }
}

/// Each column's group, where columns of one group have the same row of the matrix and match
/// alike. Nothing if there are too many groups to gain by.
inline std::optional<std::vector<Index>> few_groups(const Columns& columns,
                                                    const Correlation& matrix) {
    constexpr Index most_repaired_groups = 500;  // whose repair still takes seconds
    const Index most_groups = std::min(columns.size() / 2, most_repaired_groups);
    const auto* factor = matrix.as<Factor>();
    const auto* grouped = matrix.as<Grouped>();
    std::map<std::pair<const void*, std::vector<double>>, Index> seen;
    std::pair<const void*, std::vector<double>> key;
    std::vector<Index> groups;
    for (Index i = 0; i < columns.size(); ++i) {
        key.first = columns.kind(i);
        if (grouped != nullptr) key.second.assign(1, grouped->groups[i]);
        if (factor != nullptr) {
            key.second.resize(factor->loadings().cols());
            for (Index k = 0; k < std::ssize(key.second); ++k)
                key.second[k] = factor->loadings()(i, k);
        }
        groups.push_back(seen.try_emplace(key, std::ssize(seen)).first->second);
        if (std::ssize(seen) > most_groups) return std::nullopt;
    }
    return groups;
}

/// The first and the last column of each group, from which to take a pair that stands for many.
class Representatives {
public:
    Representatives(const std::vector<Index>& groups, Index count) : first_(count), last_(count) {
        for (Index i = 0, j = std::ssize(groups) - 1; j >= 0; ++i, --j) {
            last_[groups[i]] = i;
            first_[groups[j]] = j;
        }
    }

    /// Two different columns, unless a and b are the same group of one.
    std::pair<Index, Index> of(Index a, Index b) const {
        return {a == b ? last_[a] : first_[a], first_[b]};
    }

    /// The symmetric matrix of `value(i, j)` over the pairs of groups.
    template <class Value>
    Matrix tabulate(const Value& value) const {
        Matrix values(first_.size(), first_.size());
        parallel_for(values.rows(), [&](Index a) {
            for (Index b = 0; b <= a; ++b) {
                const auto [i, j] = of(a, b);
                values(a, b) = values(b, a) = i == j ? 0 : value(i, j);
            }
        });
        return values;
    }

private:
    std::vector<Index> first_, last_;
};

/// 0 to count - 1 in a random order that is always the same, which std::shuffle does not promise.
inline std::vector<Index> shuffled(Index count, std::uint64_t seed) {
    std::mt19937_64 engine(seed);
    std::vector<Index> order(count);
    std::iota(order.begin(), order.end(), 0);
    for (Index i = count - 1; i > 0; --i) std::swap(order[i], order[engine() % (i + 1)]);
    return order;
}

}  // namespace corvec::detail
