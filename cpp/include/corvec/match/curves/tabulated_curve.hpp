// A table of a curve that many pairs share: Spearman's rho without ties, under the t copula.
//
// It is an odd, rising map of [-1, 1] onto itself. Both it and its inverse are smooth in
// sqrt(1 - |x|), and are held at even steps of that.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "corvec/match/curves/interpolation.hpp"

namespace corvec::detail {

class TabulatedCurve {
public:
    explicit TabulatedCurve(FunctionRef<double(double)> curve)
        : forward_(tabulate(curve)), inverse_(tabulate([&](double y) {
              return root_within([&](double x) { return at(x) - y; }, {0, -y}, {1, 1 - y}, 0);
          })) {}

    double at(double x) const { return read(forward_, x); }
    double inverse_at(double y) const { return read(inverse_, y); }

private:
    static constexpr int steps = 128;  // cubics then err far less than the curve itself
    using Table = std::array<double, steps + 1>;

    static Table tabulate(FunctionRef<double(double)> f) {
        Table table{1};
        for (int k = 1; k < steps; ++k) table[k] = f(1 - square(1.0 * k / steps));
        return table;
    }

    static double read(const Table& table, double x) {
        if (x == 0) return 0;
        const double place = steps * std::sqrt(std::max(1 - std::abs(x), 0.0));
        const int first = stencil_start(static_cast<int>(place), 4, steps);
        const double size = interpolate_cubic(&table[first], place - first).value;
        return std::copysign(std::min(size, 1.0), x);
    }

    Table forward_;
    Table inverse_;
};

}  // namespace corvec::detail
