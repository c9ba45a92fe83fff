// A margin as one measure of correlation sees it.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "corvec/margins/distribution.hpp"
#include "corvec/margins/tables/cells.hpp"

namespace corvec::detail {

/// For Pearson and Spearman, an increasing function h(z) with mean 0 and variance 1, so that a
/// pair's correlation is E h_a(Z_a) h_b(Z_b): the quantile, or the mid-CDF of it. Kendall needs
/// only where the cells lie and how many atoms they hold.
class Profile {
public:
    /// A null `distribution` stands for any continuous one, which a rank measure cannot tell apart.
    Profile(const Distribution* distribution, Method method, CellUse use)
        : cells_(distribution != nullptr ? distribution->cells(use) : continuous_cells()) {
        std::erase_if(cells_, [](const Cell& cell) { return !(cell.mass > 0); });
        cells_.back().upper = infinity;
        count_ties();
        if (method == Method::spearman) assign_mid_ranks();
        if (method != Method::kendall)
            standardise(method == Method::pearson ? distribution : nullptr);
        if (untied_ > 0) trim_tails(method);
        cells_.shrink_to_fit();
        ends_.reserve(cells_.size());
        for (const Cell& cell : cells_) ends_.push_back(probability_of(cell.upper));
    }

    const Cells& cells() const { return cells_; }
    double lower_of(std::size_t i) const { return i == 0 ? -infinity : cells_[i - 1].upper; }

    Index bytes() const { return std::ssize(cells_) * Index{sizeof(Cell) + sizeof(Probability)}; }

    /// Phi of each cell's upper end.
    const std::vector<Probability>& ends() const { return ends_; }

    /// The probability that two draws differ: the normaliser of tau-b. 0 for a constant.
    double untied() const { return untied_; }

    /// The probability of a tie within a cell that groups atoms, whose places are not known.
    double grouped_ties() const { return grouped_ties_; }

    /// A whole number of standard deviations beyond which nothing matters.
    int reach() const {
        const double outermost = std::max(-cells_.front().upper, lower_of(cells_.size() - 1));
        // A rare event's tail counts in proportion to its own probability.
        const double rare = std::sqrt(2 * std::log(1e6 / std::max(untied_, 1e-300)));
        return static_cast<int>(std::ceil(std::max({6.0, outermost + 0.5, rare})));
    }

    /// The profile of -X. A pair's curve at -rho is minus its curve at rho with one side reflected.
    Profile reflected() const {
        Profile result = *this;
        for (std::size_t i = 0, j = cells_.size() - 1; i < cells_.size(); ++i, --j) {
            const Cell& cell = cells_[j];
            result.cells_[i] = {-lower_of(j), cell.mass,  cell.atoms,
                                -cell.value,  cell.slope, -cell.centre};
            result.ends_[i] = probability_of(-lower_of(j));
        }
        return result;
    }

    /// Where h jumps or bends: the end of every cell but the last.
    struct Knots {
        Vector z, jump, bend;
    };

    Knots knots() const {
        const Index count = std::ssize(cells_) - 1;
        Knots result{Vector(count), Vector(count), Vector(count)};
        for (Index i = 0; i < count; ++i) {
            const double z = result.z[i] = cells_[i].upper;
            result.jump[i] = cells_[i + 1].at(z) - cells_[i].at(z);
            result.bend[i] = cells_[i + 1].slope - cells_[i].slope;
        }
        return result;
    }

private:
    static Cells continuous_cells() {
        Cells cells;
        double lower = -infinity;
        for (int i = -88; i <= 89; ++i) {
            const double upper = i == 89 ? infinity : 2 * cell_width * i;
            cells.push_back({upper, normal_mass(lower, upper), infinity});
            lower = upper;
        }
        return cells;
    }

    void count_ties() {
        // 1 - mass is summed from the other cells for the heaviest one, where it would cancel.
        const Cell& heaviest = *std::ranges::max_element(cells_, {}, &Cell::ties);
        double others = 0;
        for (const Cell& cell : cells_) {
            if (cell.atoms > 1) grouped_ties_ += cell.ties();
            if (&cell == &heaviest) continue;
            others += cell.mass;
            untied_ += cell.mass - cell.ties();
        }
        untied_ += heaviest.atoms == 1 ? heaviest.mass * others : heaviest.mass - heaviest.ties();
    }

    void assign_mid_ranks() {
        double below = 0;
        for (std::size_t i = 0; i < cells_.size(); ++i) {
            Cell& cell = cells_[i];
            const double width = cell.upper - lower_of(i);
            const bool sloped = cell.atoms > 1 && std::isfinite(width) && width > 0;
            cell.value = below + cell.mass / 2;
            cell.slope = sloped ? cell.fill() * cell.mass / width : 0;
            cell.centre = sloped ? mean_score(lower_of(i), cell.upper) : 0;
            below += cell.mass;
        }
    }

    void standardise(const Distribution* distribution) {
        // Scaled first, so that the squares of very large or small values stay in range.
        double size = 0;
        for (const Cell& cell : cells_)
            size = std::max(size, std::sqrt(cell.mass) * std::abs(cell.value));
        if (size > 0) rescale(0, std::exp2(std::ceil(std::log2(size))));
        auto [mean, variance] = moments_of(cells_);
        require(std::isfinite(variance),
                "its variance cannot be computed, so it has no Pearson "
                "correlation; use method 'spearman' or 'kendall'");
        if (variance == 0) {
            untied_ = 0;
            return;
        }
        // A tail so heavy that the cells end before its variance does still counts in the divisor.
        const auto share = [&, centre = mean](const Cell& end) {
            return end.atoms > 1 ? end.mass * square(end.value - centre) : 0;
        };
        if (distribution != nullptr &&
            share(cells_.front()) + share(cells_.back()) > 1e-8 * variance) {
            const double whole =
                distribution->variance() / square(std::exp2(std::ceil(std::log2(size))));
            if (std::isfinite(whole)) variance = std::max(variance, whole);
        }
        rescale(mean, std::sqrt(variance));
    }

    void rescale(double origin, double unit) {
        for (Cell& cell : cells_) {
            cell.value = (cell.value - origin) / unit;
            cell.slope /= unit;
        }
    }

    /// Joins the cells at each end that together cannot move a correlation.
    void trim_tails(Method method) {
        const auto negligible_run = [&](auto first, auto last) {
            double share = 0;
            return std::find_if(first, last,
                                [&](const Cell& cell) {
                                    share += method == Method::pearson
                                                 ? cell.mass * (1 + square(cell.value))
                                                 : 1e-4 * cell.mass / untied_;
                                    return share > 1e-13;
                                }) -
                   first;
        };
        if (const auto run = negligible_run(cells_.rbegin(), cells_.rend()); run > 1) {
            cells_.resize(cells_.size() - run + 1);
            cells_.back() = {infinity, normal_mass(lower_of(cells_.size() - 1), infinity), 1,
                             cells_.back().value};
        }
        if (const auto run = negligible_run(cells_.begin(), cells_.end()); run > 1) {
            cells_.erase(cells_.begin(), cells_.begin() + run - 1);
            cells_[0] = {cells_[0].upper, normal_mass(-infinity, cells_[0].upper), 1,
                         cells_[0].value};
        }
    }

    Cells cells_;
    std::vector<Probability> ends_;
    double untied_ = 0;
    double grouped_ties_ = 0;
};

}  // namespace corvec::detail
