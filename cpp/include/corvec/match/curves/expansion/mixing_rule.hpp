// The quadrature over the number that a row shares.
//
// Given that number the copula is Gaussian, so every expectation is a weighted sum of Gaussian ones
// over the rule's nodes. The Gaussian copula itself is the rule with one node.
#pragma once

#include <array>
#include <optional>
#include <utility>
#include <vector>

#include "corvec/match/curves/expansion/exposure_nodes.hpp"
#include "corvec/match/curves/expansion/student_nodes.hpp"
#include "corvec/match/curves/shared_number.hpp"

namespace corvec::detail {

/// What all the margins of a matcher have in common.
struct MixingRule {
    /// Series come in tiers of length, so that weak correlations pay only for the first.
    static constexpr int tiers = 4;
    static constexpr int longest_order = 512;

    Method method;
    SharedNumber shared;
    std::optional<ScaleRule> scales;                ///< the nodes of the t copula
    std::vector<Exposure::Node> exposures{{1, 1}};  ///< the nodes otherwise
    Matrix polynomials;                             ///< of `exposure_polynomials`, with an exposure

    MixingRule(Method measure, SharedNumber number, const Margins& margins)
        : method(measure), shared(std::move(number)) {
        // Both errors are well below the promise. Kendall's cost goes as the square of the nodes.
        const double scale_error = method == Method::kendall ? 1e-5 : 2e-7;
        if (shared.student) scales.emplace(shared.student->working_df(), scale_error);
        if (!shared.exposure) return;
        exposures = exposure_nodes(*shared.exposure, margins);
        polynomials = exposure_polynomials(exposures);
    }

    bool is_gaussian() const { return !shared; }
    double weight(Index k) const { return scales ? scales->weight(k) : exposures[k].weight; }

    /// The order of a tier's series. It is lower where an order has many coefficients.
    int order_of(int tier) const {
        if (method == Method::kendall) return (is_gaussian() ? 16 : 12) << tier;
        return is_gaussian() ? std::array{32, 128, 256, longest_order}[tier]
                             : std::array{12, 40, 128, longest_order}[tier];
    }

    /// The error in a sum of squared coefficients, from rounding or from the quadrature.
    double norm_error() const { return is_gaussian() ? 1e-15 : 3e-7; }
};

}  // namespace corvec::detail
