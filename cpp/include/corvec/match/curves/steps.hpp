// A margin given its row's shared number: a function of the normal score that jumps and bends.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "corvec/core/blas.hpp"
#include "corvec/match/curves/crossings.hpp"
#include "corvec/match/curves/series.hpp"

namespace corvec::detail {

/// It is held from z = 0 outwards, so that the huge values of a heavy tail never cancel.
class Steps {
public:
    /// From lines in order, of which only `upper`, `value`, `slope` and `centre` are read.
    explicit Steps(const Cells& lines) {
        constexpr double reach = 36;  // where the normal density underflows
        const Cell& middle = *std::ranges::lower_bound(lines, 0.0, {}, &Cell::upper);
        value_ = middle.at(0);
        slope_ = middle.slope;
        const auto first = std::ranges::lower_bound(lines, -reach, {}, &Cell::upper);
        const Index count = std::ranges::lower_bound(lines, reach, {}, &Cell::upper) - first;
        z_ = vector_of(count, [&](Index i) { return first[i].upper; });
        jump_ =
            vector_of(count, [&](Index i) { return first[i + 1].at(z_[i]) - first[i].at(z_[i]); });
        bend_ = vector_of(count, [&](Index i) { return first[i + 1].slope - first[i].slope; });
    }

    /// Writes its Hermite coefficients of orders 0 to `order`, times `factor`, at every `stride`.
    void write_series(int order, double factor, double* out, Index stride) const {
        HermiteFunctions psi(z_);
        double mean = value_;
        double slope = slope_;
        for (Index i = 0; i < z_.size(); ++i) {
            const double beyond = (z_[i] < 0 ? -1 : 1) * normal_cdf(-std::abs(z_[i]));
            mean += jump_[i] * beyond + bend_[i] * (psi.current()[i] - z_[i] * beyond);
            slope += bend_[i] * beyond;
        }
        out[0] = factor * mean;
        for (int k = 1; k <= order; ++k, psi.advance()) {
            const double from_bends = k == 1 ? slope : bend_.dot(psi.previous()) / std::sqrt(k - 1);
            out[k * stride] = factor * (jump_.dot(psi.current()) + from_bends) / std::sqrt(k);
        }
    }

    /// E h(m + sigma W) at m = spacing i, for i from -half to half.
    Vector smoothed(double sigma, double spacing, Index half) const {
        Vector result(2 * half + 1);
        const Index count = z_.size();
        const Index middle = std::lower_bound(z_.data(), z_.data() + count, 0.0) - z_.data();
        for (const Index way : {-1, 1}) {
            double value = value_;
            double slope = slope_;
            Index next = way > 0 ? middle : middle - 1;
            for (Index i = 0; i <= half; ++i) {
                const double m = spacing * (way * i);
                for (; next >= 0 && next < count && (way > 0 ? z_[next] < m : z_[next] >= m);
                     next += way) {
                    value += way * (jump_[next] - bend_[next] * z_[next]);
                    slope += way * bend_[next];
                }
                result[half + way * i] = value + slope * m;
            }
        }
        for (Index k = 0; k < count; ++k) {
            const auto place = [&](double z) {
                return static_cast<Index>(
                    std::clamp<double>(std::ceil(z / spacing), -half, half + 1));
            };
            for (Index i = place(z_[k] - 6.5 * sigma), end = place(z_[k] + 6.5 * sigma); i < end;
                 ++i) {
                const double m = spacing * i;
                const double distance = std::abs(m - z_[k]) / sigma;
                const double beyond = normal_cdf(-distance);
                result[half + i] += jump_[k] * (z_[k] < m ? -beyond : beyond);
                if (bend_[k] != 0)
                    result[half + i] +=
                        bend_[k] * sigma * (normal_density(distance) - distance * beyond);
            }
        }
        return result;
    }

    bool has_bends() const { return slope_ != 0 || blas::peak(View(bend_)) > 0; }

    /// Its own, or those of -h(-z).
    std::vector<Kink> kinks(bool reflected) const {
        std::vector<Kink> result;
        result.reserve(z_.size());
        double slope =
            slope_ - sum_of(z_.size(), [&](Index i) { return z_[i] < 0 ? bend_[i] : 0; });
        for (Index i = 0; i < z_.size(); ++i) {
            result.push_back(reflected
                                 ? Kink{Threshold(-z_[i]), jump_[i], -bend_[i], slope + bend_[i]}
                                 : Kink{Threshold(z_[i]), jump_[i], bend_[i], slope});
            slope += bend_[i];
        }
        if (reflected) std::ranges::reverse(result);
        return result;
    }

private:
    double value_, slope_;  // at 0
    Vector z_, jump_, bend_;
};

}  // namespace corvec::detail
