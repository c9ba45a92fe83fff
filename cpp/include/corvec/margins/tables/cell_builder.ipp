// From a margin's table to its cells.
//
// On each cell, g is replaced by its least-squares line under the normal density, by three-point
// Gauss quadrature. The line misses the variance E[(g - line)^2; cell], and a correlation is wrong
// by about the total that is missed, as a share of the margin's. So a cell is halved until it
// misses little, and cells go on into the tails, past the table, while they matter.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "corvec/margins/distribution.hpp"
#include "corvec/margins/special/functions.hpp"

namespace corvec::detail {

class CellBuilder {
public:
    CellBuilder(const Distribution& margin, CellUse use)
        : margin_(margin), with_values_(use == CellUse::values) {}

    Cells build() && {
        const auto uppers = table_.uppers();
        const auto is_atom = [&](std::size_t i) { return has_atoms_ && table_.is_flat(i); };
        Interval body{-infinity, infinity};
        std::vector<Interval> open;
        for (std::size_t i = 0; i < uppers.size(); ++i) {
            Interval piece{i == 0 ? -infinity : uppers[i - 1], uppers[i]};
            if (is_atom(i)) {
                add_atom(piece);
                continue;
            }
            if (i == 0) body.lower = piece.lower = std::min(piece.upper, -table_reach);
            if (i + 1 == uppers.size())
                body.upper = piece.upper = std::max(piece.lower, table_reach);
            if (i == 0 && reliable_.lower > body.lower) body.lower = piece.lower = piece.upper;
            if (i + 1 == uppers.size() && reliable_.upper < body.upper)
                body.upper = piece.upper = piece.lower;
            subdivide(piece, 2 * cell_width, open);
        }
        add_lines(open);
        if (with_values_) {
            estimate_moments();
            body.lower = add_tail(body.lower, -1);
            body.upper = add_tail(body.upper, 1);
            refine();
        }
        return finished(body);
    }

private:
    /// The share of the variance that one cell may miss, and that a tail may leave out. With
    /// thousands of cells, the total stays below the 1e-6 that a correlation is promised.
    static constexpr double most_missed = 1e-11;
    static constexpr double most_left_out = 1e-9;

    struct Line {
        double lower;
        Cell cell;
        double missed;  // mass times the mean squared distance from the line
    };

    static void subdivide(Interval whole, double width, std::vector<Interval>& parts) {
        const int count = static_cast<int>(std::ceil((whole.upper - whole.lower) / width));
        const auto edge = [&](int i) {
            return std::lerp(whole.lower, whole.upper, 1.0 * i / count);
        };
        for (int i = 0; i < count; ++i) parts.push_back({edge(i), edge(i + 1)});
    }

    void add_atom(Interval span) {
        const double inside = std::clamp(0.0, std::nextafter(span.lower, infinity), span.upper);
        double value = 0;
        table_.evaluate({&inside, 1}, &value);
        lines_.push_back(
            {span.lower, {span.upper, normal_mass(span.lower, span.upper), 1, value}, 0});
    }

    std::vector<double> values_at(std::vector<double> scores) const {
        std::vector<double> tabled(scores.size());
        if (!with_values_ || !table_.evaluate(scores, tabled.data())) return tabled;
        const auto known = [&](std::size_t i) {
            return std::isnan(tabled[i]) ? std::nullopt : std::optional(tabled[i]);
        };
        in_one_call(scores, known, [&](std::span<double> rest) { margin_.from_scores(rest); });
        return scores;
    }

    void add_lines(const std::vector<Interval>& spans) {
        static const std::vector<GaussNode> nodes = gauss_legendre(3);
        std::vector<double> scores;
        for (const auto [lower, upper] : spans) {
            for (const GaussNode& node : nodes)
                scores.push_back(lower + node.place * (upper - lower));
        }
        const std::vector<double> values = values_at(scores);
        for (std::size_t i = 0; i < spans.size(); ++i) {
            const auto [lower, upper] = spans[i];
            const double* z = &scores[3 * i];
            const double* g = &values[3 * i];
            std::array<double, 3> weight{nodes[0].weight, nodes[1].weight, nodes[2].weight};
            for (int k : {0, 2}) weight[k] *= std::exp((square(z[1]) - square(z[k])) / 2);
            const auto mean = [&](const auto& term) {
                return (weight[0] * term(0) + weight[1] * term(1) + weight[2] * term(2)) /
                       (weight[0] + weight[1] + weight[2]);
            };

            Cell cell{upper, normal_mass(lower, upper), infinity};
            cell.centre = mean([&](int k) { return z[k]; });
            const double rise = mean([&](int k) { return g[k] - g[1]; });
            const auto dz = [&](int k) { return z[k] - cell.centre; };
            const auto dg = [&](int k) { return g[k] - g[1] - rise; };
            cell.value = g[1] + rise;
            if (upper - lower > narrowest_slope)
                cell.slope = mean([&](int k) { return dz(k) * dg(k); }) /
                             mean([&](int k) { return square(dz(k)); });
            lines_.push_back({lower, cell, cell.mass * mean([&](int k) {
                                               return square(dg(k) - cell.slope * dz(k));
                                           })});
        }
    }

    void estimate_moments() {
        Cells cells;
        for (const Line& line : lines_) {
            if (std::isfinite(line.cell.value)) cells.push_back(line.cell);
        }
        for (Cell& cell : cells) cell.slope = 0;
        if (!cells.empty()) moments_ = moments_of(cells);
    }

    void refine() {
        // The limit on cells stops a noisy or finely stepped g from being refined without end.
        const std::size_t most_cells = 4 * lines_.size() + 4000;
        while (lines_.size() < most_cells) {
            std::vector<Interval> halves;
            std::erase_if(lines_, [&](const Line& line) {
                const Interval span{line.lower, line.cell.upper};
                const bool rough = line.missed > most_missed * moments_.variance &&
                                   span.upper - span.lower > narrowest_slope;
                if (rough) subdivide(span, 0.51 * (span.upper - span.lower), halves);
                return rough;
            });
            if (halves.empty()) return;
            add_lines(halves);
        }
    }

    /// Adds cells outwards from `edge` while they matter to the variance; returns the new edge.
    double add_tail(double edge, double direction) {
        constexpr double stride = 0.5;         // of z, between looks at the variance
        constexpr double least_stride = 1e-3;  // below which the limit counts as reached
        const double limit = direction > 0 ? reliable_.upper : reliable_.lower;
        while (direction * (limit - edge) > least_stride) {
            const double next = edge + direction * std::min(stride, direction * (limit - edge));
            const std::size_t before = lines_.size();
            std::vector<Interval> spans;
            // Narrow enough that z times the width, the density's slope on a cell, stays small.
            subdivide({std::min(edge, next), std::max(edge, next)},
                      std::abs(edge) < 7 ? 4 * cell_width : cell_width / 2, spans);
            add_lines(spans);
            double share = 0;
            for (std::size_t i = before; i < lines_.size(); ++i) {
                share += lines_[i].cell.mass * square(lines_[i].cell.value - moments_.mean);
            }
            if (!std::isfinite(share)) {
                lines_.resize(before);
                break;
            }
            edge = next;
            moments_.variance += share;
            if (share <= most_left_out * moments_.variance) break;
        }
        return edge;
    }

    /// The cells in order, closed by one constant cell over each tail outside `body`.
    Cells finished(Interval body) {
        std::ranges::sort(lines_, {}, &Line::lower);
        Cells cells;
        cells.reserve(lines_.size() + 2);
        if (std::isfinite(body.lower)) {
            const double value = lines_.front().cell.at(body.lower);
            cells.push_back({body.lower, normal_mass(-infinity, body.lower), infinity, value});
        }
        for (const Line& line : lines_) cells.push_back(line.cell);
        if (std::isfinite(body.upper)) {
            const double value = lines_.back().cell.at(body.upper);
            cells.push_back({infinity, normal_mass(body.upper, infinity), infinity, value});
        }
        return cells;
    }

    const Distribution& margin_;
    const QuantileTable& table_ = margin_.table();
    Interval reliable_ = margin_.reliable_scores();
    bool has_atoms_ = margin_.may_have_atoms();  // whether flat pieces are atoms
    bool with_values_;
    std::vector<Line> lines_;
    Moments moments_{0, 0};
};

CORVEC_INLINE Cells Distribution::cells(CellUse use) const {
    return CellBuilder(*this, use).build();
}

}  // namespace corvec::detail
