// From a margin's table to its cells.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "corvec/margins/tables/cells.hpp"
#include "corvec/margins/tables/plan.hpp"
#include "corvec/margins/tables/table.hpp"

namespace corvec::detail {

/// Cuts a tabulated margin into cells. Lines are fitted by three-point Gauss quadrature, and a
/// cell is halved until its line misses less than 1e-11 of the margin's variance. A correlation
/// is wrong by about the total that is missed.
class CellBuilder {
public:
    /// `g` is exact and can be trusted on `reliable`. Flat pieces are atoms if `has_atoms`.
    CellBuilder(const QuantileTable& table, ScoreFunction g, Interval reliable, bool has_atoms)
        : table_(table), g_(std::move(g)), reliable_(reliable), has_atoms_(has_atoms) {}

    Cells build(CellUse use) && {
        with_values_ = use == CellUse::values;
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

    std::vector<double> values_at(const std::vector<double>& scores) const {
        std::vector<double> values(scores.size());
        if (!with_values_ || !table_.evaluate(scores, values.data())) return values;
        std::vector<double> missing;
        for (std::size_t i = 0; i < scores.size(); ++i) {
            if (std::isnan(values[i])) missing.push_back(scores[i]);
        }
        g_(missing);
        auto next = missing.begin();
        for (double& value : values) {
            if (std::isnan(value)) value = *next++;
        }
        return values;
    }

    void add_lines(const std::vector<Interval>& spans) {
        constexpr std::array<double, 3> nodes{-0.7745966692414834, 0, 0.7745966692414834};
        constexpr std::array<double, 3> weights{5, 8, 5};
        std::vector<double> scores;
        for (const auto [lower, upper] : spans) {
            for (const double t : nodes)
                scores.push_back((lower + upper + t * (upper - lower)) / 2);
        }
        const std::vector<double> values = values_at(scores);
        for (std::size_t i = 0; i < spans.size(); ++i) {
            const auto [lower, upper] = spans[i];
            const double* z = &scores[3 * i];
            const double* g = &values[3 * i];
            std::array<double, 3> weight = weights;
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
            if (upper - lower > narrowest)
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
                const bool rough =
                    line.missed > 1e-11 * moments_.variance && span.upper - span.lower > narrowest;
                if (rough) subdivide(span, 0.51 * (span.upper - span.lower), halves);
                return rough;
            });
            if (halves.empty()) return;
            add_lines(halves);
        }
    }

    /// Adds cells outwards from `edge` while they matter to the variance; returns the new edge.
    double add_tail(double edge, double direction) {
        const double limit = direction > 0 ? reliable_.upper : reliable_.lower;
        while (direction * (limit - edge) > 1e-3) {
            const double next = edge + direction * std::min(0.5, direction * (limit - edge));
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
            if (share <= 1e-9 * moments_.variance) break;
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

    static constexpr double narrowest = 1e-8;

    const QuantileTable& table_;
    ScoreFunction g_;
    Interval reliable_;
    bool has_atoms_;
    bool with_values_ = false;
    std::vector<Line> lines_;
    Moments moments_{0, 0};
};

}  // namespace corvec::detail
