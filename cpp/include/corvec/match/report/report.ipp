// The bodies of report.hpp.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <functional>
#include <map>
#include <random>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/match/curves/exposed_side.hpp"
#include "corvec/match/report.hpp"
#include "corvec/match/report/error_summary.hpp"

namespace corvec::detail {

inline constexpr Index sampled_pairs = 16384;

CORVEC_INLINE std::vector<std::vector<Index>> sampled_sets(Index d) {
    const std::vector<Index> order = shuffled(d, 2);
    const Index count = std::clamp<Index>(ceil_div(d * (d - 1), 2 * sampled_pairs), 1, d / 8 + 1);
    std::vector<std::vector<Index>> sets;
    for (Index k = 0, pairs = 0; k < count && pairs < sampled_pairs; ++k) {
        sets.emplace_back(order.begin() + k * d / count, order.begin() + (k + 1) * d / count);
        pairs += pair_count(std::ssize(sets.back()));
    }
    return sets;
}

/// Pairs where a structure is strong, which an even sample of a large matrix would hardly meet.
inline std::vector<std::pair<Index, Index>> strong_pairs(const Correlation& target) {
    constexpr Index strongest = 64;
    const Index d = target.dimension();
    const auto top = [&](const Vector& strengths) {
        std::vector<Index> order = shuffled(strengths.size(), 3);
        std::ranges::stable_sort(order, std::greater(), [&](Index k) { return strengths[k]; });
        order.resize(std::min(strongest, strengths.size()));
        return order;
    };
    std::vector<std::pair<Index, Index>> pairs;
    if (const auto* factor = target.as<Factor>()) {
        const std::vector<Index> columns = top(row_squares(factor->loadings()));
        for (const Index i : columns) {
            for (const Index j : columns) {
                if (i > j) pairs.emplace_back(i, j);
            }
        }
    } else if (is_series(target)) {
        std::mt19937_64 engine(4);  // NOLINT(bugprone-random-generator-seed)
        Index count = sampled_pairs / 4;
        const Vector lags = lags_of(target);
        for (const Index before :
             top(vector_of(d - 1, [&](Index k) { return std::abs(lags[k + 1]); }))) {
            for (Index k = 0; k < count; ++k) {
                const auto j = static_cast<Index>(engine() % (d - 1 - before));
                pairs.emplace_back(j + before + 1, j);
            }
            count = std::max<Index>(count / 2, 64);
        }
    }
    return pairs;
}

/// Only the even sample enters the mean.
inline void tally_sample(const Columns& columns, const Correlation& target,
                         const Correlation& latent, ErrorTally& tally) {
    std::map<std::pair<Index, Index>, bool> is_even;
    for (const std::vector<Index>& set : sampled_sets(columns.size())) {
        for (const Index i : set) {
            for (const Index j : set) {
                if (i > j) is_even[{i, j}] = true;
            }
        }
    }
    const double weight = 1.0 * pair_count(columns.size()) / std::ssize(is_even);
    for (const auto& pair : strong_pairs(target)) is_even.try_emplace(pair, false);
    const std::vector<std::pair<std::pair<Index, Index>, bool>> pairs(is_even.begin(),
                                                                      is_even.end());
    tally.add_each(std::ssize(pairs), [&](Index k, ErrorTally& part) {
        const auto [i, j] = pairs[k].first;
        part.compare(columns, i, j, target(i, j), latent(i, j), 1, pairs[k].second ? weight : 0);
    });
    tally.leave_out(pair_count(columns.size()) - std::ssize(pairs));
}

inline void tally_structure(const Columns& columns, const Correlation& target,
                            const Correlation& latent, ErrorTally& tally) {
    const Index d = columns.size();
    const auto add = [&](ErrorTally& part, Index i, Index j, Index pairs) {
        if (pairs > 0) part.compare(columns, i, j, target(i, j), latent(i, j), pairs, pairs);
    };
    if (d == 1) return;
    if (has_false_zeros(columns, latent)) return tally_sample(columns, target, latent, tally);
    if (const auto* blocks = latent.as<BlockDiagonal>()) {
        for_each_block(*blocks, columns, [&](Index number, const Columns& part) {
            tally_structure(part, target.as<BlockDiagonal>()->blocks()[number],
                            blocks->blocks()[number], tally);
        });
    } else if (const auto* outer = latent.as<Reordered>()) {
        tally_structure(columns.inside(*outer), target.as<Reordered>()->inner, outer->inner, tally);
    } else if (latent.as<Dense>() != nullptr) {
        tally.add_each(d, [&](Index j, ErrorTally& part) {
            for (Index i = j + 1; i < d; ++i) add(part, i, j, 1);
        });
    } else if (const auto* grouped = latent.as<Grouped>()) {
        const Representatives pairs(grouped->groups, grouped->sizes.size());
        const auto sizes =
            vector_of<Index>(grouped->sizes.size(), [&](Index a) { return grouped->sizes[a]; });
        tally.add_each(sizes.size(), [&](Index a, ErrorTally& part) {
            for (Index b = 0; b <= a; ++b) {
                const auto [i, j] = pairs.of(a, b);
                add(part, i, j, a == b ? pair_count(sizes[a]) : sizes[a] * sizes[b]);
            }
        });
    } else if (latent.as<Exchangeable>() != nullptr && columns.are_alike()) {
        add(tally, 1, 0, pair_count(d));
    } else if (is_series(latent) && columns.are_alike()) {
        tally.add_each(
            std::max(bandwidth(lags_of(target)), bandwidth(lags_of(latent))),
            [&](Index before, ErrorTally& part) { add(part, before + 1, 0, d - 1 - before); });
    } else if (!columns.need_no_matching()) {
        tally_sample(columns, target, latent, tally);
    }
}

CORVEC_INLINE bool same_layout(const Correlation& target, const Correlation& latent) {
    if (target.dimension() != latent.dimension()) return false;
    if (const auto* blocks = latent.as<BlockDiagonal>()) {
        const auto* asked = target.as<BlockDiagonal>();
        return asked != nullptr &&
               std::ranges::equal(asked->blocks(), blocks->blocks(), same_layout);
    }
    if (const auto* outer = latent.as<Reordered>()) {
        const auto* asked = target.as<Reordered>();
        return asked != nullptr && asked->order == outer->order &&
               same_layout(asked->inner, outer->inner);
    }
    return is_series(latent) ? is_series(target) : true;
}

/// Of a count's draws, at all the nodes together.
inline Shape exposed_shape(const CountLaw& law, const std::vector<Exposure::Node>& nodes,
                           Method method) {
    const std::vector<Cells> by_node = exposed_cells(law, nodes, method);
    Cells pooled;
    for (std::size_t k = 0; k < nodes.size(); ++k) {
        for (const Cell& cell : by_node[k]) pooled.emplace_back(cell).mass *= nodes[k].weight;
    }
    return shape_of(pooled, method);
}

/// Each column's, for a target that was estimated. With an exposure, the matcher's plain sides
/// are those of a continuous margin's ranks, whatever the column.
inline std::vector<Shape> column_shapes(const Matcher& matcher, const History& history) {
    if (history.rows == 0) return {};
    std::vector<Shape> shapes(matcher.dimension());
    for (Index j = 0; j < matcher.dimension(); ++j) shapes[j] = matcher.side(j).shape;
    if (!matcher.shared().exposure) return shapes;
    // A standard error needs far fewer nodes than matching does.
    const std::vector<Exposure::Node> nodes = matcher.shared().exposure->nodes(1, 1.0);
    const Method method = matcher.method();
    const CellUse use = method == Method::pearson ? CellUse::values : CellUse::ranks;
    parallel_for(matcher.dimension(), [&](Index j) {
        const Distribution& margin = matcher.margins()[j].distribution();
        if (const auto law = margin.count_law()) {
            shapes[j] = exposed_shape(*law, nodes, method);
        } else if (method == Method::pearson || margin.may_have_atoms()) {
            shapes[j] = shape_of(Profile(&margin, method, use), method);
        }
    });
    return shapes;
}

/// The report on a fitted model, against the data's own correlations.
inline JointReport observed_report(const Matcher& matcher, const std::vector<ObservedPair>& pairs,
                                   const Latent& latent) {
    const Columns columns(matcher);
    const Index all = pair_count(columns.size());
    const std::vector<Shape> shapes = column_shapes(matcher, latent.history);
    ErrorTally tally(shapes, latent.history.rows);
    tally.add_each(std::ssize(pairs), [&](Index k, ErrorTally& part) {
        const auto [i, j, target] = pairs[k];
        part.compare(columns, i, j, target, latent.matrix(i, j), 1, 1.0 * all / std::ssize(pairs));
    });
    tally.leave_out(all - std::ssize(pairs));
    return tally.report(matcher, latent.history);
}

/// Over every pair. Matching has counted those that are out of bounds.
template <class Achieved>
JointReport dense_report(const Matcher& matcher, View<const double> target, const History& history,
                         const Achieved& achieved) {
    const std::vector<Shape> shapes = column_shapes(matcher, history);
    ErrorTally tally(shapes, history.rows);
    tally.add_each(target.cols(), [&](Index j, ErrorTally& part) {
        for (Index i = j + 1; i < target.rows(); ++i)
            part.add({j, i, target(i, j), achieved(i, j)});
    });
    JointReport report = tally.report(matcher, history);
    report.out_of_bounds = history.out_of_bounds;
    return report;
}

CORVEC_INLINE JointReport report_on(const Matcher& matcher, const Correlation& target,
                                    const Latent& latent, const ObservedPairs& observed) {
    if (observed) return observed_report(matcher, *observed, latent);
    const auto* asked = target.as<Dense>();
    const auto* found = latent.matrix.as<Dense>();
    if (asked != nullptr && found != nullptr) {
        return dense_report(matcher, asked->matrix, latent.history, [&](Index i, Index j) {
            return matcher.pair(i, j).achieved(found->matrix(i, j));
        });
    }
    ErrorTally tally;
    tally_structure(Columns(matcher), target, latent.matrix, tally);
    return tally.report(matcher, latent.history);
}

CORVEC_INLINE JointReport report_out_of_bounds(const Matcher& matcher, const ConstMatrixRef& target,
                                               const ConstMatrixRef& latent, Index out_of_bounds) {
    return dense_report(matcher, target, {out_of_bounds}, [&](Index i, Index j) {
        const bool extreme = std::abs(latent(i, j)) == 1 || latent(i, j) == 0;
        return extreme ? matcher.pair(i, j).achieved(latent(i, j)) : target(i, j);
    });
}

CORVEC_INLINE std::string_view name_of(Cause cause) {
    switch (cause) {
        case Cause::out_of_bounds:
            return "out of bounds";
        case Cause::constant:
            return "constant column";
        case Cause::repair:
            return "repair";
        case Cause::structure:
            return "structure";
        case Cause::none:
            break;
    }
    return "met";
}

CORVEC_INLINE std::string reason_for(Cause cause, double lower, double upper) {
    switch (cause) {
        case Cause::out_of_bounds: {
            std::array<char, 32> range{};
            std::snprintf(range.data(), range.size(), "%.4f to %.4f", lower, upper);
            return concat("the target is out of bounds: their margins allow only ", range.data());
        }
        case Cause::constant:
            return "one of them is constant, which puts any target out of bounds";
        case Cause::repair:
            return "the matrix is not positive semidefinite once matched, so its pairs cannot all "
                   "be met at once, and it was repaired";
        case Cause::structure:
            return "no latent matrix of this structure meets every pair";
        case Cause::none:
            break;
    }
    return {};
}

}  // namespace corvec::detail
