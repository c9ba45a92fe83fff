// The nodes of an exposure: ratios r to the mean exposure, and a count at each of them.
//
// At the node r a count has r times its mean. Its values, or its mid-ranks among the draws of all
// the nodes, are standardised over that whole mixture, so each node has a mean of its own.
#pragma once

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>
#include <vector>

#include "corvec/core/blas.hpp"
#include "corvec/margins/mixing/exposure.hpp"
#include "corvec/match/curves/expansion/piecewise_linear.hpp"

namespace corvec::detail {

/// P(X < x) + P(X = x) / 2 over all the nodes, with each cell's counts spread evenly over it.
class MixedRanks {
public:
    MixedRanks(const std::vector<Cells>& by_node, const std::vector<Exposure::Node>& nodes) {
        // Every node has the small counts, so those are added up before the sort.
        constexpr double most_small = 512;
        std::vector<double> small;
        for (std::size_t k = 0; k < nodes.size(); ++k) {
            for (const Cell& cell : by_node[k]) {
                const double mass = nodes[k].weight * cell.mass;
                if (cell.atoms > 1 || cell.value >= most_small) {
                    add(cell.value, cell.atoms, mass);
                    continue;
                }
                const auto count = static_cast<std::size_t>(cell.value);
                small.resize(std::max(small.size(), count + 1));
                small[count] += mass;
            }
        }
        for (std::size_t count = 0; count < small.size(); ++count) add(count, 1, small[count]);
        std::ranges::sort(knots_, {}, &Knot::x);
        for (std::size_t i = 1; i < knots_.size(); ++i) {
            knots_[i].rank = knots_[i - 1].at(knots_[i].x);
            knots_[i].slope += knots_[i - 1].slope;
        }
        for (std::size_t count = 0; count < small.size(); ++count) small[count] = (*this)(count);
        of_small_ = std::move(small);
    }

    double operator()(double x) const {
        if (x < std::ssize(of_small_) && x == std::floor(x))
            return of_small_[static_cast<std::size_t>(x)];
        const auto after = std::ranges::upper_bound(knots_, x, {}, &Knot::x);
        return after == knots_.begin() ? 0 : std::prev(after)->at(x);
    }

private:
    struct Knot {
        double x, slope, rank;

        double at(double later) const { return rank + std::max(slope, 0.0) * (later - x); }
    };

    void add(double centre, double width, double mass) {
        knots_.push_back({centre - width / 2, mass / width, 0});
        knots_.push_back({centre + width / 2, -mass / width, 0});
    }

    std::vector<Knot> knots_;
    std::vector<double> of_small_;
};

inline void to_mixed_ranks(std::vector<Cells>& by_node, const std::vector<Exposure::Node>& nodes) {
    const MixedRanks rank_of(by_node, nodes);
    for (Cells& cells : by_node) {
        for (Cell& cell : cells) {
            if (cell.atoms > 1) {
                cell.slope *=
                    (rank_of(cell.value + cell.atoms / 2) - rank_of(cell.value - cell.atoms / 2)) /
                    cell.atoms;
            }
            cell.value = rank_of(cell.value);
        }
    }
}

/// Its values or ranks, standardised over the mixture of the nodes.
inline std::vector<PiecewiseLinear> at_exposures(const CountLaw& law,
                                                 const std::vector<Exposure::Node>& nodes,
                                                 Method method) {
    std::vector<Cells> by_node;
    by_node.reserve(nodes.size());
    for (const Exposure::Node& node : nodes) by_node.push_back(cells_of(scaled(law, node.ratio)));
    if (method == Method::spearman) to_mixed_ranks(by_node, nodes);
    std::vector<Moments> moments(nodes.size());
    std::ranges::transform(by_node, moments.begin(), moments_of);
    const Index count = std::ssize(nodes);
    const double mean = sum_of(count, [&](Index k) { return nodes[k].weight * moments[k].mean; });
    const double sd = std::sqrt(sum_of(count, [&](Index k) {
        return nodes[k].weight * (moments[k].variance + square(moments[k].mean - mean));
    }));
    std::vector<PiecewiseLinear> functions;
    functions.reserve(nodes.size());
    for (Cells& cells : by_node) {
        for (Cell& cell : cells) {
            cell.value = (cell.value - mean) / sd;
            cell.slope /= sd;
        }
        functions.emplace_back(std::move(cells));
    }
    return functions;
}

/// Polynomials in the root of the exposure, orthonormal over the nodes: one a row, times the
/// weights' roots. A count follows its exposure smoothly, so in them it needs far fewer numbers
/// than nodes.
inline Matrix exposure_polynomials(const std::vector<Exposure::Node>& nodes) {
    constexpr int passes = 3;  // of Gram-Schmidt, as one loses orthogonality at high degrees
    constexpr double rounding = 1e-14;
    const Index count = std::ssize(nodes);
    Matrix basis(count, count);
    for (Index degree = 0; degree < count; ++degree) {
        const View<double> next = View(basis).col(degree);
        for (Index k = 0; k < count; ++k)
            next[k] = degree == 0 ? std::sqrt(nodes[k].weight)
                                  : basis(k, degree - 1) * std::sqrt(nodes[k].ratio);
        for (int pass = 0; pass < passes; ++pass) {
            for (Index earlier = 0; earlier < degree; ++earlier) {
                const double overlap = blas::dot(View(basis).col(earlier), next);
                for (Index k = 0; k < count; ++k) next[k] -= overlap * basis(k, earlier);
            }
            // Nodes that coincide leave nothing for the higher degrees.
            const double length = blas::norm(next);
            scale(next, length > rounding ? 1 / length : 0);
        }
    }
    return transposed(basis);
}

/// How many of the coefficients of order n, by degree, are worth keeping.
inline Index degrees_kept(View<const double> by_degree, int n) {
    // These squares sum to 1e-8 over the orders, so by Cauchy-Schwarz a correlation moves by 1e-4.
    const double most_dropped = 6e-9 / square(n + 1);
    Index kept = by_degree.rows();
    double dropped = 0;
    while (kept > 1 && (dropped += square(by_degree[kept - 1])) < most_dropped) --kept;
    return kept;
}

/// Enough nodes for the count that follows the exposure most closely. Added zeros do not follow it.
inline std::vector<Exposure::Node> exposure_nodes(const Exposure& exposure,
                                                  const Margins& margins) {
    // A part spans about half of that count's own noise, on the scale of the exposure's logarithm.
    constexpr double most_parts = 24;
    constexpr double widest_part = 0.6;
    double sharpest = 0;
    for (const Margin& margin : margins) {
        if (const auto law = margin.distribution().count_law())
            sharpest =
                std::max(sharpest, (1 - law->added) / std::sqrt(1 / law->mean + 1 / law->size));
    }
    return exposure.nodes(static_cast<Index>(std::clamp(std::ceil(2 * sharpest * exposure.spread()),
                                                        2.0, most_parts)),
                          widest_part);
}

}  // namespace corvec::detail
