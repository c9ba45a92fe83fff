// A count at each node of the exposure, as a measure of correlation sees it.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "corvec/core/blas.hpp"
#include "corvec/margins/exposure.hpp"

namespace corvec::detail {

/// P(X < x) + P(X = x) / 2, with a group's counts spread evenly over its cell. `below` is the
/// probability before each cell.
inline double mid_cdf(const Cells& cells, const std::vector<double>& below, double x) {
    const auto cell = std::ranges::upper_bound(
        cells, x, {}, [](const Cell& one) { return one.value + one.atoms / 2; });
    if (cell == cells.end()) return 1;
    return below[cell - cells.begin()] +
           cell->mass * std::max((x - cell->value) / cell->atoms + 0.5, 0.0);
}

/// Replaces values by their mid-ranks in the mixture over all the nodes.
inline void to_mixed_ranks(std::vector<Cells>& by_node, const std::vector<Exposure::Node>& nodes) {
    const std::vector<Cells> counts = by_node;
    std::vector<std::vector<double>> below;
    for (const Cells& cells : counts) {
        std::vector<double>& sums = below.emplace_back(1, 0.0);
        for (const Cell& cell : cells) sums.push_back(sums.back() + cell.mass);
    }
    const auto rank_of = [&](double x) {
        return sum_of(std::ssize(nodes),
                      [&](Index k) { return nodes[k].weight * mid_cdf(counts[k], below[k], x); });
    };
    std::vector<double> of_small(512, not_a_number);  // which every node asks for
    for (Cells& cells : by_node) {
        for (Cell& cell : cells) {
            if (cell.atoms > 1) {
                cell.slope *=
                    (rank_of(cell.value + cell.atoms / 2) - rank_of(cell.value - cell.atoms / 2)) /
                    cell.atoms;
            } else if (cell.value < std::ssize(of_small)) {
                double& known = of_small[static_cast<std::size_t>(cell.value)];
                cell.value = known = std::isnan(known) ? rank_of(cell.value) : known;
                continue;
            }
            cell.value = rank_of(cell.value);
        }
    }
}

/// Its values or ranks, standardised over the mixture of the nodes.
inline std::vector<Cells> exposed_cells(const CountLaw& law,
                                        const std::vector<Exposure::Node>& nodes, Method method) {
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
    for (Cells& cells : by_node) {
        for (Cell& cell : cells) {
            cell.value = (cell.value - mean) / sd;
            cell.slope /= sd;
        }
    }
    return by_node;
}

/// Polynomials in the root of the exposure, orthonormal over the nodes: one a row, times the
/// weights' roots. A count follows its exposure smoothly, so in them it needs far fewer numbers
/// than nodes.
inline Matrix exposure_polynomials(const std::vector<Exposure::Node>& nodes) {
    const Index count = std::ssize(nodes);
    Matrix basis(count, count);
    for (Index degree = 0; degree < count; ++degree) {
        const View<double> next = View(basis).col(degree);
        for (Index k = 0; k < count; ++k)
            next[k] = degree == 0 ? std::sqrt(nodes[k].weight)
                                  : basis(k, degree - 1) * std::sqrt(nodes[k].ratio);
        for (int pass = 0; pass < 3; ++pass) {
            for (Index earlier = 0; earlier < degree; ++earlier) {
                const double overlap = blas::dot(View(basis).col(earlier), next);
                for (Index k = 0; k < count; ++k) next[k] -= overlap * basis(k, earlier);
            }
            // Nodes that coincide leave nothing for the higher degrees.
            const double length = blas::norm(next);
            scale(next, length > 1e-14 ? 1 / length : 0);
        }
    }
    return transposed(basis);
}

/// Enough nodes for the count that follows the exposure most closely.
inline std::vector<Exposure::Node> exposure_nodes(const Exposure& exposure,
                                                  const Margins& margins) {
    double sharpest = 0;
    for (const Margin& margin : margins) {
        if (const auto law = margin.distribution().count_law())
            sharpest = std::max(sharpest, 1 / std::sqrt(1 / law->mean + 1 / law->size));
    }
    return exposure.nodes(
        static_cast<Index>(std::clamp(std::ceil(2 * sharpest * exposure.spread()), 2.0, 24.0)));
}

}  // namespace corvec::detail
