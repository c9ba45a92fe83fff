// The bodies of shared_pairs.hpp.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/match/curves/shared_curve.hpp"
#include "corvec/match/curves/shared_pairs.hpp"

namespace corvec::detail {

/// An odd, increasing map of [-1, 1] onto itself, by cubics through even steps of sqrt(1 - |x|).
class OddCurve {
public:
    explicit OddCurve(FunctionRef<double(double)> f) {
        for (int k = 0; k <= steps; ++k)
            values_[k] = k == 0 ? 1 : k == steps ? 0 : f(1 - square(1.0 * k / steps));
    }

    double operator()(double x) const {
        if (x == 0) return 0;
        const double place = steps * std::sqrt(std::max(1 - std::abs(x), 0.0));
        const int first = std::clamp(static_cast<int>(place) - 1, 0, steps - 3);
        const double t = place - first;
        const double* y = &values_[first];
        const double second = y[2] - 2 * y[1] + y[0];
        const double third = y[3] - 3 * (y[2] - y[1]) - y[0];
        return std::copysign(
            std::min(y[0] + t * (y[1] - y[0] + (t - 1) * (second / 2 + (t - 2) * third / 6)), 1.0),
            x);
    }

    OddCurve inverse() const {
        return OddCurve([&](double y) {
            Interval x{0, 1};
            for (int step = 0; step < 50; ++step) {
                const double middle = (x.lower + x.upper) / 2;
                ((*this)(middle) > y ? x.upper : x.lower) = middle;
            }
            return x.lower;
        });
    }

private:
    static constexpr int steps = 128;
    std::array<double, steps + 1> values_{};
};

struct SharedPairs::State {
    SharedNodes nodes;
    std::vector<std::shared_ptr<const SharedSide>> sides{};
    std::shared_ptr<const SharedSide> generic{};
    /// Spearman's rho of two continuous margins under the t copula, and its inverse.
    std::optional<OddCurve> spearman{}, latent{};

    bool is_tabulated(const SharedPair& pair) const {
        return spearman && &pair.a == generic.get() && &pair.b == generic.get();
    }
};

CORVEC_INLINE SharedPairs::SharedPairs(const Margins& margins, const DistinctMargins& distinct,
                                       Method method, const SharedNumber& shared)
    : state_(new State{{shared, method, margins}}) {
    State& state = *state_;
    if (method != Method::pearson)
        state.generic = std::make_shared<const SharedSide>(nullptr, state.nodes);
    state.sides.assign(distinct.size(), state.generic);
    prepare_margins("preparing margins", distinct.first_column, [&](Index column) {
        const Distribution& margin = margins[column].distribution();
        if (method != Method::pearson && !margin.may_have_atoms()) return;
        require(method != Method::pearson || std::isfinite(margin.variance()),
                "its variance is infinite or undefined, so it has no Pearson correlation; use "
                "method 'spearman'");
        auto side = std::make_shared<const SharedSide>(&margin, state.nodes);
        if (method != Method::pearson && side->is_continuous) return;
        if (!side->is_constant) side->series(0);
        state.sides[distinct.of_column[column]] = std::move(side);
    });
    for (const Index k : distinct.of_column) side_of_column_.push_back(state.sides[k].get());
    if (shared.student && method == Method::spearman &&
        std::ranges::count(side_of_column_, state.generic.get()) > 0) {
        const auto bound = [](double sign) { return sign; };
        SharedCurve curve(*state.generic, *state.generic, bound);
        state.latent = state.spearman.emplace([&](double rho) { return curve.at(rho); }).inverse();
    }
}

CORVEC_INLINE SharedPairs::~SharedPairs() = default;

CORVEC_INLINE bool SharedPairs::is_generic(const SharedSide* side) const {
    return side == state_->generic.get();
}

CORVEC_INLINE double SharedPairs::achieved(const SharedPair& pair, double latent) const {
    if (state_->is_tabulated(pair))
        return (*state_->spearman)(latent);  // NOLINT(bugprone-unchecked-optional-access)
    if (has_constant(pair)) return 0;
    if (const auto sum = SharedCurve::short_sum(pair.a, pair.b, latent)) return *sum;
    return std::clamp(SharedCurve(pair.a, pair.b, pair.plain_bound).at(latent), -1.0, 1.0);
}

CORVEC_INLINE Matched SharedPairs::match(const SharedPair& pair, double target) const {
    if (state_->is_tabulated(pair))
        return {(*state_->latent)(target)};  // NOLINT(bugprone-unchecked-optional-access)
    if (has_constant(pair)) return {0, target != 0};
    return SharedCurve(pair.a, pair.b, pair.plain_bound).solve(target);
}

CORVEC_INLINE double SharedPairs::relaxed(const SharedPair& pair, double latent) const {
    if (has_constant(pair) || is_continuous(pair)) return latent;
    SharedCurve curve(pair.a, pair.b, pair.plain_bound);
    const double target = curve.at(latent) - latent * 5e-5;
    return latent * (target - curve.at(0)) <= 0 ? 0 : curve.solve(target, true).latent;
}

CORVEC_INLINE bool SharedPairs::has_constant(const SharedPair& pair) {
    return pair.a.is_constant || pair.b.is_constant;
}

CORVEC_INLINE bool SharedPairs::is_continuous(const SharedPair& pair) {
    return pair.a.is_continuous && pair.b.is_continuous;
}

}  // namespace corvec::detail
