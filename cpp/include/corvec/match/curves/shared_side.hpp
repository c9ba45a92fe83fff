// A margin's Hermite coefficients when its row shares a number.
//
// Given the number the copula is Gaussian, so a pair's correlation is a quadrature, over the
// number, of Mehler's series. Each order then has a coefficient for each node, and order 0, the
// product of the conditional means, is what a latent correlation of 0 achieves.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "corvec/core/lazy.hpp"
#include "corvec/match/curves/exposed_side.hpp"
#include "corvec/match/curves/shared_number.hpp"
#include "corvec/match/curves/student_side.hpp"

namespace corvec::detail {

/// What all the sides of a matcher have in common.
struct SharedNodes {
    SharedNumber shared;
    Method method;
    std::optional<ScaleRule> scales{};
    std::vector<Exposure::Node> exposures{};
    Matrix polynomials{};

    SharedNodes(SharedNumber number, Method measure, const Margins& margins)
        : shared(std::move(number)), method(measure) {
        if (shared.student)
            scales.emplace(shared.student->working_df(), method == Method::kendall ? 1e-5 : 2e-7);
        if (!shared.exposure) return;
        exposures = exposure_nodes(*shared.exposure, margins);
        polynomials = exposure_polynomials(exposures);
    }

    double weight(Index k) const { return scales ? scales->weight(k) : exposures[k].weight; }
};

/// The coefficients up to some order. Two margins' dot product is over the shorter of them.
struct SharedSeries {
    std::vector<double> coefficients;
    std::vector<Index> starts{0};  ///< of each order
    std::vector<double> rest;      ///< the norm of the coefficients past each order

    int order() const { return static_cast<int>(rest.size()) - 1; }

    /// The pair's term of order n.
    double term(const SharedSeries& other, int n) const {
        const Index size =
            std::min(starts[n + 1] - starts[n], other.starts[n + 1] - other.starts[n]);
        const double* a = &coefficients[starts[n]];
        const double* b = &other.coefficients[other.starts[n]];
        if (size >= 12) return Vector::Map(a, size).dot(Vector::Map(b, size));
        return sum_of(size, [&](Index k) { return a[k] * b[k]; });
    }

    void add_order(View<const double> part) {
        coefficients.insert(coefficients.end(), part.data(), part.data() + part.rows());
        starts.push_back(std::ssize(coefficients));
        rest.push_back(std::sqrt(
            std::max((rest.empty() ? 1 : square(rest.back())) - blas::dot(part, part), 3e-7)));
    }
};

class SharedSide {
public:
    /// A null `distribution` is any continuous margin under a rank measure.
    SharedSide(const Distribution* distribution, const SharedNodes& nodes)
        : distribution_(distribution), nodes_(nodes) {
        if (nodes.shared.exposure && distribution != nullptr) law_ = distribution->count_law();
        count_ = std::ssize(nodes.exposures);
        if (!law_) {
            const Profile own = profile();
            is_constant = own.untied() == 0;
            is_continuous = own.untied() > 1 - 1e-9;
            if (nodes.scales && !is_constant) {
                // Kendall's sums are differences from 1, which are divided by this probability.
                constexpr double least_untied = 1e-12;
                require(nodes.method != Method::kendall || own.untied() > least_untied,
                        "two of its draws differ with probability ", own.untied(),
                        ", which is too little for Kendall's tau under the t copula; use method "
                        "'spearman'");
                const double extreme =
                    std::max(square(own.cells().front().value), square(own.cells().back().value));
                count_ = nodes.scales->count(nodes.method == Method::kendall ? 3e-6 * own.untied()
                                                                             : 1e-7 / extreme);
            }
        }
    }

    const SharedNodes& nodes() const { return nodes_; }

    /// The order of a tier's series, or 0 past the last. Kendall's take far more memory.
    int order_of(int tier) const {
        if (tier >= tiers) return 0;
        if (nodes_.method != Method::kendall) return std::array{12, 40, 128, 512}[tier];
        const int order = 12 << tier;
        return tier == 0 || count_ * order <= 900 ? order : 0;
    }

    const SharedSeries& series(int tier) const {
        return series_[tier].get([&] {
            const int order = order_of(tier);
            SharedSeries result;
            if (nodes_.method == Method::kendall) {
                for (const Vector& part : student_kendall_series(profile(), *nodes_.shared.student,
                                                                 *nodes_.scales, count_, order))
                    result.add_order(part);
                return result;
            }
            Matrix by_node(count_, order + 1);
            const std::vector<Steps> steps = fresh_steps();
            for (Index k = 0; k < count_; ++k)
                steps[k].write_series(order, std::sqrt(nodes_.weight(k)), &by_node(k, 0), count_);
            if (nodes_.scales) {
                result.coefficients.reserve(by_node.size());
                for (int n = 0; n <= order; ++n) result.add_order(View(by_node).col(n));
                return result;
            }
            Matrix by_degree(count_, order + 1);
            blas::serial_product(nodes_.polynomials, by_node, by_degree);
            for (int n = 0; n <= order; ++n) {
                // By Cauchy-Schwarz, all that is dropped moves a correlation by under 1e-4.
                Index kept = count_;
                for (double dropped = 0; kept > 1 && (dropped += square(by_degree(kept - 1, n))) <
                                                         6e-9 / square(n + 1);)
                    --kept;
                result.add_order(View(by_degree).block(0, n, kept, 1));
            }
            result.coefficients.shrink_to_fit();
            return result;
        });
    }

    const std::vector<Steps>& steps() const {
        return steps_.get([&] { return fresh_steps(); });
    }

    /// By node. Empty under the t copula if it has bends, which a small scale makes too sharp.
    const std::vector<std::vector<Kink>>& kinks(bool reflected) const {
        return kinks_[reflected ? 1 : 0].get([&] {
            std::vector<std::vector<Kink>> result;
            if (nodes_.scales && std::ranges::any_of(steps(), &Steps::has_bends)) return result;
            for (const Steps& part : steps()) result.push_back(part.kinks(reflected));
            return result;
        });
    }

    Profile profile() const {
        return {distribution_, nodes_.method,
                nodes_.method == Method::pearson ? CellUse::values : CellUse::ranks};
    }

    /// A cell of one node of the exposure, as its bounds need it.
    struct Level {
        double mass, value;
    };

    const std::vector<std::vector<Level>>& levels() const {
        return levels_.get([&] {
            std::vector<std::vector<Level>> result;
            for (const Cells& cells : exposed()) {
                std::vector<Level>& part = result.emplace_back();
                for (const Cell& cell : cells) part.push_back({cell.mass, cell.value});
            }
            return result;
        });
    }

    bool is_constant = false;
    bool is_continuous = false;

private:
    static constexpr int tiers = 4;

    std::vector<Cells> exposed() const {
        return law_ ? exposed_cells(*law_, nodes_.exposures, nodes_.method)
                    : std::vector(count_, profile().cells());
    }

    std::vector<Steps> fresh_steps() const {
        std::vector<Steps> result;
        if (!nodes_.scales) {
            for (const Cells& cells : exposed()) result.emplace_back(cells);
            return result;
        }
        const Cells lines = lines_in_t(profile(), *nodes_.shared.student);
        for (Index k = 0; k < count_; ++k)
            result.push_back(at_scale(lines, nodes_.scales->scale(k)));
        return result;
    }

    const Distribution* distribution_;
    const SharedNodes& nodes_;
    std::optional<CountLaw> law_;
    Index count_;  // of the nodes that matter to it
    std::array<Lazy<SharedSeries>, tiers> series_;
    Lazy<std::vector<Steps>> steps_;
    std::array<Lazy<std::vector<std::vector<Kink>>>, 2> kinks_;
    Lazy<std::vector<std::vector<Level>>> levels_;
};

}  // namespace corvec::detail
