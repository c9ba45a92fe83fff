// Kendall's tau-b from the crossings of crossings.hpp.
//
// Its numerator is untied(a) + untied(b) - P(two draws differ in a or b) - 2 P(they are
// discordant). Where both margins have atoms about as wide as s or wider, the last two are sums
// over the cells of the joint table near its diagonal. Narrower atoms count as a lattice at an
// unknown offset, for which the mean sign of a difference u is u / gap, clamped to [-1, 1].
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "corvec/match/curves/expansion/profile.hpp"
#include "corvec/match/curves/near_one/crossings.hpp"

namespace corvec::detail {

/// A margin as single atoms and lattices. The first is empty, and only says where the next starts.
struct Stretches {
    struct Stretch {
        Threshold upper{-infinity};
        Probability end{0};
        double mass = 0;
        double ties = 0;
        double atom = 0;  ///< the root mean square of the mass of a draw's atom
        double gap = 0;   ///< the width of such an atom, or 1 if that is less
        bool is_atom = false;
    };

    std::vector<Stretch> all{Stretch()};
    double untied = 1;
    /// Other than in the far tails.
    bool has_atoms = false;
    bool has_lattice = false;

    /// Atoms narrower than 2^-octave make lattices. The width balances the errors of the two kinds.
    static constexpr int octaves = 12;
    static int octave_for(double s) {
        return std::clamp(static_cast<int>(std::ceil(-std::log2(0.55 * std::pow(s, 0.75)))), 0,
                          octaves - 1);
    }

    /// Whether the profile tells apart the atoms that are too wide for a lattice.
    static bool resolves(const Profile& profile, int octave) {
        double hidden = 0;
        for (std::size_t i = 0; i < profile.cells().size(); ++i) {
            const Cell& cell = profile.cells()[i];
            if (cell.atoms > 1 && is_wide(profile, i, octave)) hidden += cell.ties();
        }
        return hidden < Profile::negligible_ties * profile.untied();
    }

    Stretches(const Profile& profile, int octave) : untied(profile.untied()) {
        const Cells& cells = profile.cells();
        const auto stands_alone = [&](std::size_t i) {
            return cells[i].atoms == 1 && is_wide(profile, i, octave);
        };
        for (std::size_t first = 0, last = 0; first < cells.size(); first = last) {
            bool single = true;
            for (; last < cells.size() && !stands_alone(last); ++last)
                single = single && cells[last].atoms == 1;
            if (single && last - first <= most_stray_atoms) {
                last = std::max(last, first + 1);
                for (std::size_t i = first; i < last; ++i) add(profile, i, i + 1, true);
                continue;
            }
            for (std::size_t i = first + 1, from = first; i <= last; ++i) {
                if (i == last || cells[i - 1].upper - profile.lower_of(from) > lattice_width)
                    add(profile, std::exchange(from, i), i, false);
            }
        }
    }

private:
    /// So few narrow atoms among wide ones are no lattice.
    static constexpr std::size_t most_stray_atoms = 8;
    /// A lattice is cut about every two cells, within which its density hardly changes.
    static constexpr double lattice_width = 1.9 * cell_width;
    /// A lighter atom, relative to the chance that two draws differ, cannot tell where it lies.
    static constexpr double lightest_atom = 6e-5;
    /// The far tails are where the density, relative to that chance, is below this.
    static constexpr double tail_density = 0.02;

    static bool is_wide(const Profile& profile, std::size_t i, int octave) {
        const Cell& cell = profile.cells()[i];
        return cell.mass > lightest_atom * profile.untied() * cell.atoms &&
               cell.upper - profile.lower_of(i) >= std::ldexp(cell.atoms, -octave);
    }

    void add(const Profile& profile, std::size_t first, std::size_t last, bool is_atom) {
        Stretch stretch{Threshold(profile.cells()[last - 1].upper), profile.end(last - 1)};
        double cubes = 0;
        for (std::size_t i = first; i < last; ++i) {
            const Cell& cell = profile.cells()[i];
            stretch.mass += cell.mass;
            stretch.ties += cell.ties();
            cubes += cell.ties() * cell.mass / cell.atoms;
        }
        const double width = std::min(stretch.upper.z - all.back().upper.z, 1.0);
        stretch.atom = std::sqrt(cubes / stretch.mass);
        stretch.gap = width * stretch.atom / stretch.mass;
        stretch.is_atom = is_atom;
        if (stretch.mass > tail_density * untied * width)
            (is_atom ? has_atoms : has_lattice) = true;
        all.push_back(stretch);
    }
};

class KendallCrossings {
public:
    KendallCrossings(const Stretches& a, const Stretches& b, double s)
        : a_(a), b_(b), s_(s), crossing_(s) {}

    double tau() const {
        return (a_.untied + b_.untied - loss_on_overlaps() - loss_between_atoms()) /
               (std::sqrt(a_.untied) * std::sqrt(b_.untied));
    }

private:
    using Stretch = Stretches::Stretch;

    /// Twice the probability of discordance between two lattices, for each unit of the integral of
    /// phi^2: 4 E t L(|x - y| / t), where t^2 = 2 s^2, and x and y are uniform within the gaps.
    double discordance(double gap_a, double gap_b) const {
        constexpr double least_gap = 1e-4;  // below it the differences would cancel
        const double t = std::sqrt(2) * s_;
        const double x = std::max(gap_a / t, least_gap);
        const double y = std::max(gap_b / t, least_gap);
        return 2 * t * (third_loss(x + y) - third_loss(std::abs(x - y)) + std::min(x, y) / 2) /
               (x * y);
    }

    /// What an atom's edge takes from the ties and the concordance of a lattice.
    double loss_at_edge(const Threshold& edge, const Stretch& atom, const Stretch& lattice) const {
        return square(square(edge.root_density)) *
               (square(std::min(atom.gap, lattice.gap)) / 6 +
                atom.gap / 2 * discordance(atom.gap, lattice.gap));
    }

    double loss_between_lattices(const Stretch& x, const Stretch& y, double mass,
                                 double width) const {
        const auto [narrow, wide] = std::minmax(x.atom, y.atom);
        const double both = narrow > 0 ? narrow * (1 - narrow / (3 * wide)) : 0;
        // Uneven atoms tie less often than their root mean square says.
        const double uneven = x.atom + y.atom - x.ties / x.mass - y.ties / y.mass;
        return mass * (1 - both + uneven + mass / width * discordance(x.gap, y.gap));
    }

    /// Everything that involves a lattice, and the differing draws of atoms at rho = 1.
    double loss_on_overlaps() const {
        double sum = 0;
        const Stretch* before = a_.all.data();
        for (const Stretch *x = &a_.all[1], *y = &b_.all[1]; before->upper.z < infinity;) {
            const Stretch* last = x->upper.z <= y->upper.z ? x : y;
            const double mass = mass_between(before->end, last->end);
            if (x->is_atom && y->is_atom) {
                sum += mass * (before->end.below() + last->end.above());
            } else if (x->is_atom || y->is_atom) {
                const auto [atom, lattice] = x->is_atom ? std::pair(x, y) : std::pair(y, x);
                sum += mass * (1 - lattice->ties / lattice->mass);
                for (const Threshold* edge : {&atom[-1].upper, &atom->upper}) {
                    if (edge->z == before->upper.z || edge->z == last->upper.z)
                        sum += loss_at_edge(*edge, *atom, *lattice);
                }
            } else if (last->upper.z > before->upper.z) {
                sum += loss_between_lattices(*x, *y, mass, last->upper.z - before->upper.z);
            }
            before = last;
            x += x->upper.z == before->upper.z ? 1 : 0;
            y += y->upper.z == before->upper.z ? 1 : 0;
        }
        return sum;
    }

    /// What crossings add to that for pairs of atoms.
    double loss_between_atoms() const {
        const auto excess = [](const Stretch& low, const Stretch& high) {
            return low.upper.z < high.upper.z ? mass_between(low.end, high.end) : 0;
        };
        double sum = 0;
        const Stretch* start = &b_.all[1];
        const Stretch* const end = b_.all.data() + b_.all.size();
        for (std::size_t i = 1; i < a_.all.size(); ++i) {
            const Stretch& left = a_.all[i - 1];
            const Stretch& x = a_.all[i];
            if (!x.is_atom) continue;
            while (start->upper.z < left.upper.z - crossing_.reach()) ++start;
            double left_top = crossing_(left.upper, start[-1].upper);
            double right_top = crossing_(x.upper, start[-1].upper);
            for (const Stretch* y = start;
                 y != end && y[-1].upper.z < x.upper.z + crossing_.reach(); ++y) {
                const Stretch& below = y[-1];
                const double left_bottom = std::exchange(left_top, crossing_(left.upper, y->upper));
                const double right_bottom = std::exchange(right_top, crossing_(x.upper, y->upper));
                if (!y->is_atom) continue;
                const double overlap = excess(left.upper.z > below.upper.z ? left : below,
                                              x.upper.z < y->upper.z ? x : *y);
                const double gain = left_top + right_bottom - left_bottom - right_top;
                const double discordant =
                    excess(x, below) + right_bottom + excess(*y, left) + left_top;
                sum += 2 * (overlap + gain) * discordant - gain * (2 * overlap + gain);
            }
        }
        return sum;
    }

    const Stretches& a_;
    const Stretches& b_;
    double s_;
    Crossing crossing_;
};

}  // namespace corvec::detail
