// A margin at one node of the exposure, as a pair's bounds read it.
//
// A bound is the integral over u in (0, 1) of q_a(u) q_b(u), where q(Phi(z)) = h(z). A fit of
// sparse counts asks that of most pairs, at every node. So each cell is cut down to a line in u
// with the same mean and rise, in a quarter of the bytes, which is exact for atoms and holds groups
// to 1e-4.
#pragma once

#include <algorithm>
#include <vector>

#include "corvec/match/curves/expansion/piecewise_linear.hpp"

namespace corvec::detail {

class QuantileLines {
public:
    explicit QuantileLines(const PiecewiseLinear& h) {
        constexpr double least_width = 1e-15;  // u cannot resolve a narrower cell near 1
        lines_.reserve(h.cells().size() + 1);
        lines_.push_back({0, 0, 0});
        for (std::size_t i = 0; i < h.cells().size(); ++i) {
            const Cell& cell = h.cells()[i];
            const double end = h.end(i).below();
            const double width = end - lines_.back().end;
            if (width < least_width) continue;
            const double rise = cell.slope == 0 ? 0 : cell.slope * (cell.upper - h.lower_of(i));
            lines_.push_back(
                {end, static_cast<float>(cell.value), static_cast<float>(rise / width)});
        }
        lines_.back().end = 1;
    }

    /// The integral of its q(u) times the other's q(u) or, if `reflected`, -q(1 - u).
    template <bool reflected>
    double coupling(const QuantileLines& other) const {
        double sum = 0;
        double lower = 0;
        std::size_t j = 1;
        Line y = other.line<reflected>(j);
        for (std::size_t i = 1; i < lines_.size(); ++i) {
            const Line x = line<false>(i);
            for (;; y = other.line<reflected>(++j)) {
                const double upper = std::min(x.end, y.end);
                sum += (upper - lower) * mean_product(x, y, lower, upper);
                lower = upper;
                if (y.end >= x.end) break;
            }
        }
        return sum;
    }

private:
    /// It starts where the one before it ends.
    struct StoredLine {
        double end;
        float mean;
        float slope;
    };

    struct Line {
        double start, end, mean, slope;

        double at(double u) const { return mean + slope * (u - (start + end) / 2); }
    };

    template <bool reflected>
    Line line(std::size_t i) const {
        const std::size_t own = reflected ? lines_.size() - i : i;
        const double start = lines_[own - 1].end;
        const auto [end, mean, slope] = lines_[own];
        return reflected ? Line{1 - end, 1 - start, -mean, slope} : Line{start, end, mean, slope};
    }

    static double mean_product(const Line& x, const Line& y, double lower, double upper) {
        if (x.slope == 0 && y.slope == 0) return x.mean * y.mean;
        const double middle = (lower + upper) / 2;
        return x.at(middle) * y.at(middle) + x.slope * y.slope * square(upper - lower) * (1.0 / 12);
    }

    std::vector<StoredLine> lines_;  // after one that ends at 0
};

}  // namespace corvec::detail
