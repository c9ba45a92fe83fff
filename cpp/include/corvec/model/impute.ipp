// The bodies of impute.hpp.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/margins/look_up.hpp"
#include "corvec/model/impute.hpp"
#include "corvec/sample/evidence.hpp"
#include "corvec/sample/lattice_rule.hpp"

namespace corvec {
namespace detail {

/// The normal scores that an observed value stands for.
inline Interval observed_scores(const Distribution& margin, double x) {
    constexpr double outermost = 3.7;  // the last ten-thousandth, for a value past a continuous end
    constexpr double narrow = 0.02;    // such a range has under 4e-5 of a score's variance
    const auto [least, greatest] = margin.support();
    const double nearest = std::clamp(x, least, greatest);
    if (!(margin.mass_at(nearest) > 0)) {
        if (nearest == least) return {-infinity, -outermost};
        if (nearest == greatest) return {outermost, infinity};
        const double z = std::clamp(score_of(margin.probability_up_to(nearest)), -37.0, 37.0);
        return {z, z};
    }
    const Interval scores{std::min(score_of(margin.probability_below(nearest)), 37.0),
                          std::max(score_of(margin.probability_up_to(nearest)), -37.0)};
    const double middle = (scores.lower + scores.upper) / 2;
    return scores.upper - scores.lower < narrow ? Interval{middle, middle} : scores;
}

/// The medians of a posterior's unbounded variables. Given the bounded ones each is normal, so its
/// distribution function is a weighted mean of normal ones.
inline Vector latent_medians(const Posterior& posterior, const Covariance& covariance,
                             const LatticeRule& lattice) {
    constexpr Index count = 128;
    const Box& box = posterior.box;
    const Index bounded = box.bounded();
    const Index free = box.cascade().size() - bounded;
    Vector medians = vector_of(free, [&](Index j) { return posterior.mean[bounded + j]; });
    if (bounded == 0) return medians;

    Matrix centres(count, free);
    Vector radii(count);
    Vector weights(count);
    Box::Draw draw = box.blank();
    Stream stream(0);
    const auto record = [&](Index k) {
        radii[k] = draw.radius;
        for (Index j = 0; j < free; ++j)
            centres(k, j) = box.cascade().mean(bounded + j, draw.state, bounded);
    };
    const Vector shift = vector_of(bounded, [&](Index /*i*/) { return stream.uniform(); });
    for (Index k = 0; k < count; ++k) {
        box.propose(
            box.df() > 0 ? draw_gamma(box.df(), stream) : 0,
            [&](Index i) { return lattice.uniform(k, i, shift); }, draw);
        weights[k] = draw.log_weight;
        record(k);
    }
    const double heaviest = weights.maxCoeff();
    for (Index k = 0; k < count; ++k) weights[k] = std::exp(weights[k] - heaviest);
    if (square(weights.sum()) <
        weights.squaredNorm() * count / 8) {  // too uneven: follow a chain instead
        box.draw(stream, false, draw);
        for (Index k = 0; k < count; ++k) {
            box.sweep(stream, 1, draw);
            weights[k] = 1;
            record(k);
        }
    }
    weights /= weights.sum();

    const Vector explained = box.cascade().explained(bounded);
    for (Index j = 0; j < free; ++j) {
        const double sd =
            std::sqrt(std::max(covariance.variance(bounded + j) - explained[j], least_variance));
        double median =
            sum_of(count, [&](Index k) { return weights[k] * centres(k, j); }) / weights.dot(radii);
        Interval bracket{-max_of(count, [&](Index k) { return -centres(k, j) / radii[k]; }),
                         max_of(count, [&](Index k) { return centres(k, j) / radii[k]; })};
        for (int step = 0; step < 40; ++step) {
            double excess = -0.5;
            double slope = 0;
            for (Index k = 0; k < count; ++k) {
                const double z = (median * radii[k] - centres(k, j)) / sd;
                excess += weights[k] * normal_cdf(z);
                slope += weights[k] * normal_density(z) * radii[k] / sd;
            }
            (excess > 0 ? bracket.upper : bracket.lower) = median;
            const double next = median - excess / slope;
            const bool inside = next >= bracket.lower && next <= bracket.upper;
            median = inside ? next : (bracket.lower + bracket.upper) / 2;
            if (inside && std::abs(excess) < 0.01) break;
        }
        medians[j] += posterior.spread * median;
    }
    return medians;
}

class Imputer {
public:
    Imputer(const Joint& joint, Seed seed, GapFill fill, Index rows)
        : joint_(joint),
          seed_(derived_seed(seed, Purpose::condition)),
          fill_(fill),
          latent_(joint.latent_structure()),
          loosened_(joint.latent_structure(), 0.01),
          lattice_(joint.dimension()) {
        // With a different few gaps in each row, one inverse serves them all.
        if (latent_.has_factors() || joint.dimension() <= 48 || rows < 4) return;
        if (latent_.precision().size() == 0) loosened_.precision();
    }

    /// The last row's regressions, which serve the next if it has the same pattern.
    using Recent = std::array<std::optional<Regression>, 2>;

    /// False if the draw is approximate.
    bool fill_row(Index number, double* row, Recent& recent) const {
        const StudentScores* student = joint_.shared().student.get();
        Evidence evidence;
        std::vector<Index> gaps;
        for (Index j = 0; j < joint_.dimension(); ++j) {
            if (std::isnan(row[j])) {
                gaps.push_back(j);
            } else {
                evidence.add(j,
                             blaming(j,
                                     [&] {
                                         return observed_scores(joint_.margins()[j].distribution(),
                                                                row[j]);
                                     }),
                             student);
            }
        }
        std::vector<Index> wanted = evidence.bounded;
        wanted.insert(wanted.end(), gaps.begin(), gaps.end());

        // A row that a singular matrix contradicts is read under the loosened one.
        for (const bool loose : {false, true}) {
            if (!loose && loosened_.known_precision() != nullptr) continue;
            std::optional<Regression>& regression = recent[loose ? 1 : 0];
            if (!regression || regression->given() != evidence.fixed ||
                regression->wanted() != wanted)
                regression.emplace(loose ? loosened_ : latent_, evidence.fixed, wanted);
            const Regressed regressed = regression->at(evidence.point_values(), student != nullptr);
            if (regressed.contradicted >= 0) continue;
            const Posterior posterior(*regression, regressed, evidence, student);
            if (posterior.box.contradicted() >= 0) continue;

            bool exact = true;
            Vector latent;
            if (fill_ == GapFill::median) {
                latent = latent_medians(posterior, regression->covariance(), lattice_);
            } else {
                Stream stream(derived_seed(seed_, Purpose::block, number));
                Box::Draw draw = posterior.box.blank();
                exact = posterior.box.draw(stream, false, draw);
                posterior.box.complete(stream, draw);
                latent = vector_of(std::ssize(gaps), [&](Index k) {
                    return posterior.value(draw, posterior.box.bounded() + k);
                });
            }
            if (student != nullptr) student->to_normal({latent.data(), gaps.size()});
            for (std::size_t k = 0; k < gaps.size(); ++k)
                blaming(gaps[k], [&] {
                    look_up_scores(joint_.margins()[gaps[k]].distribution(), {&latent[k], 1},
                                   &row[gaps[k]]);
                });
            return exact;
        }
        throw NumericalError(concat("row ", number, " could not be imputed"));
    }

private:
    const Joint& joint_;
    Seed seed_;
    GapFill fill_;
    LatentCovariance latent_, loosened_;
    LatticeRule lattice_;
};

}  // namespace detail

CORVEC_INLINE Imputed impute(const Joint& joint, const ConstRowMatrixRef& data, Seed seed,
                             GapFill fill) {
    using namespace detail;
    joint.require_no_exposure("impute");
    const Index d = joint.dimension();
    require(data.cols() == d, "data has ", data.cols(), " columns, but the model has ", d);
    Imputed result{allocate_draws(data.rows(), d)};
    // Rows with the same gaps follow one another.
    std::vector<std::pair<std::uint64_t, Index>> patterns;
    for (Index i = 0; i < data.rows(); ++i) {
        std::uint64_t pattern = 0;
        for (Index j = 0; j < d; ++j) {
            if (std::isinf(data(i, j)))
                fail({ErrorKind::not_finite, i, j, "data"}, "data has an infinite value at row ", i,
                     ", column ", j);
            result.values(i, j) = data(i, j);
            if (std::isnan(data(i, j))) pattern = (pattern * 0x9E3779B97F4A7C15U + 2 * j) | 1U;
        }
        if (pattern != 0) patterns.emplace_back(pattern, i);
    }
    std::ranges::sort(patterns);

    const Index count = std::ssize(patterns);
    const Imputer imputer(joint, seed, fill, count);
    std::vector<Imputer::Recent> recent(thread_count());
    std::atomic<Index> approximate{0};
    Progress progress("imputing", count);
    const Index height = std::max<Index>(256 / d, 1);
    parallel_for_workers(ceil_div(count, height), [&](Index task, int worker) {
        for (Index k = task * height; k < std::min((task + 1) * height, count); ++k) {
            const Index i = patterns[k].second;
            if (!imputer.fill_row(i, &result.values(i, 0), recent[worker])) ++approximate;
            progress.advance();
        }
    });
    result.approximate_rows = approximate;
    return result;
}

}  // namespace corvec
