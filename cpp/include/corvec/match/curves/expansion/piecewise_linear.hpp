// A rising function h of the normal score that is linear on each of its cells.
//
// At the knot z_i, where two cells meet, h has a jump J_i and its slope has a bend B_i. Integrals
// of h against a normal density are therefore, by parts, sums over the knots.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "corvec/core/view.hpp"
#include "corvec/margins/tables/cells.hpp"

namespace corvec::detail {

class PiecewiseLinear {
public:
    explicit PiecewiseLinear(Cells cells) : cells_(std::move(cells)) { find_ends(); }

    const Cells& cells() const { return cells_; }
    double lower_of(std::size_t i) const { return i == 0 ? -infinity : cells_[i - 1].upper; }
    Index bytes() const { return std::ssize(cells_) * Index{sizeof(Cell) + sizeof(Probability)}; }

    /// Cell i of h or, if `reflected`, of -h(-z). A pair's curve at -rho is minus its curve at rho
    /// with one margin reflected.
    Cell cell(std::size_t i, bool reflected) const {
        if (!reflected) return cells_[i];
        const std::size_t j = cells_.size() - 1 - i;
        const Cell& own = cells_[j];
        return {-lower_of(j), own.mass, own.atoms, -own.value, own.slope, -own.centre};
    }

    /// Phi of that cell's upper end, measured from the nearer of 0 and 1.
    Probability end(std::size_t i, bool reflected = false) const {
        if (!reflected || i + 1 == ends_.size()) return ends_[i];
        const Probability own = ends_[ends_.size() - 2 - i];
        return {own.value, !own.from_top};
    }

    /// Turns h into -h(-z).
    void reflect() {
        const PiecewiseLinear before = *this;
        for (std::size_t i = 0; i < cells_.size(); ++i) {
            cells_[i] = before.cell(i, true);
            ends_[i] = before.end(i, true);
        }
    }

    struct Knots {
        Index first;  ///< the cell that ends at the first knot
        Vector z, jump, bend;
    };

    Knots knots() const {
        constexpr double reach = 38.5;  // where the normal density underflows
        const auto first = std::ranges::lower_bound(cells_, -reach, {}, &Cell::upper);
        const Index count = std::ranges::lower_bound(cells_, reach, {}, &Cell::upper) - first;
        Knots result{first - cells_.begin(), Vector(count), Vector(count), Vector(count)};
        for (Index i = 0; i < count; ++i) {
            const double z = result.z[i] = first[i].upper;
            result.jump[i] = first[i + 1].at(z) - first[i].at(z);
            result.bend[i] = first[i + 1].slope - first[i].slope;
        }
        return result;
    }

protected:
    PiecewiseLinear() = default;

    void find_ends() {
        ends_.reserve(cells_.size());
        for (const Cell& cell : cells_) ends_.push_back(probability_of(cell.upper));
    }

    Cells cells_;
    std::vector<Probability> ends_;
};

}  // namespace corvec::detail
