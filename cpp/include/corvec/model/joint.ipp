// The bodies of joint.hpp.
#pragma once

#include <memory>
#include <utility>

#include "corvec/core/config.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/correlation/factors/student_factor.hpp"
#include "corvec/match/latent/achieved.hpp"
#include "corvec/match/latent/dense.hpp"
#include "corvec/match/latent/structured.hpp"
#include "corvec/model/joint.hpp"
#include "corvec/sample/drawing/exposure_sampler.hpp"

namespace corvec {

struct Joint::State {
    State(std::unique_ptr<const detail::Matcher> pairs, Correlation asked, detail::Latent found,
          detail::ObservedPairs seen = {})
        : matcher(std::move(pairs)),
          target(std::move(asked)),
          latent(std::move(found)),
          observed(std::move(seen)),
          student(matcher->shared().student ? std::make_shared<const detail::StudentFactor>(
                                                  latent.factor, matcher->shared().student)
                                            : nullptr),
          sampler(matcher->margins(), student ? student : latent.factor) {
        if (!latent.factor) throw NumericalError("the latent matrix could not be factorised");
    }

    std::unique_ptr<const detail::Matcher> matcher;
    Correlation target;
    detail::Latent latent;
    detail::ObservedPairs observed;
    std::shared_ptr<const detail::StudentFactor> student;
    detail::Sampler sampler;
    detail::Lazy<detail::ExposureSampler> exposed;
    detail::Lazy<Correlation> adopted_target;
    detail::Lazy<Matrix> full_target, full_latent;
    detail::Lazy<JointReport> report;
};

CORVEC_INLINE Joint::Joint(Margins margins, const ConstMatrixRef& corr, Method method,
                           const JointOptions& options) {
    detail::require_dense_room(std::ssize(margins));
    auto matcher = std::make_unique<const detail::Matcher>(
        std::move(margins), method, detail::shared_number(options.df, options.exposure, method));
    matcher->check_target(corr, "corr");
    auto latent = detail::dense_latent(detail::Columns(*matcher), corr, options.repair);
    state_ = std::make_shared<const State>(std::move(matcher), detail::Dense(detail::tidied(corr)),
                                           std::move(latent));
    if (options.strict) require_met();
}

CORVEC_INLINE Joint::Joint(std::unique_ptr<const detail::Matcher> matcher, Correlation target,
                           detail::Latent latent, detail::ObservedPairs observed)
    : state_(std::make_shared<const State>(std::move(matcher), std::move(target), std::move(latent),
                                           std::move(observed))) {}

CORVEC_INLINE Index Joint::dimension() const { return state_->sampler.dimension(); }

CORVEC_INLINE const Margins& Joint::margins() const { return state_->sampler.margins(); }

CORVEC_INLINE Method Joint::method() const { return state_->matcher->method(); }

CORVEC_INLINE const Matrix& Joint::target() const {
    return in_full(target_structure(), state_->full_target);
}

CORVEC_INLINE const Matrix& Joint::latent() const {
    return in_full(latent_structure(), state_->full_latent);
}

CORVEC_INLINE Matrix Joint::achieved() const { return state_->matcher->achieved(latent()); }

CORVEC_INLINE const Correlation& Joint::target_structure() const {
    return history().adopted ? state_->adopted_target.get([&] { return achieved_structure(); })
                             : state_->target;
}

CORVEC_INLINE const Correlation& Joint::latent_structure() const { return state_->latent.matrix; }

CORVEC_INLINE Correlation Joint::achieved_structure() const {
    return detail::achieved_by(detail::Columns(*state_->matcher), latent_structure());
}

CORVEC_INLINE const JointReport& Joint::report() const {
    return state_->report.get([&] {
        if (history().adopted) return JointReport{{}, detail::pair_count(dimension())};
        return detail::report_on(*state_->matcher, state_->target, state_->latent,
                                 state_->observed);
    });
}

CORVEC_INLINE void Joint::require_met() const {
    if (!may_miss() || report().max_error <= approximation_limit) return;
    const PairError& worst = report().worst.front();
    detail::fail({ErrorKind::target_missed, worst.row, worst.column, "corr"}, "columns ", worst.row,
                 " and ", worst.column, " get ", worst.achieved, " for a target of ", worst.target,
                 ", because ", detail::reason_for(worst.cause, worst.lower, worst.upper));
}

CORVEC_INLINE RowMatrix Joint::sample(Index n, Seed seed, Index start) const {
    state_->sampler.check_rows(start, n);
    RowMatrix draws = detail::allocate_draws(n, dimension());
    write(seed, start, {draws.data(), n, dimension()});
    return draws;
}

CORVEC_INLINE RowMatrix Joint::sample_at(std::span<const double> exposures, Seed seed,
                                         Index start) const {
    RowMatrix draws = detail::allocate_draws(std::ssize(exposures), dimension());
    write(seed, start, {draws.data(), draws.rows(), dimension()}, exposures);
    return draws;
}

CORVEC_INLINE std::vector<double> Joint::exposures(Index n, Seed seed, Index start) const {
    detail::require(shared().exposure != nullptr, "this model has no exposure");
    state_->sampler.check_rows(start, n);
    detail::require_memory(8.0 * n, "so many exposures");
    std::vector<double> values(n);
    shared().exposure->draw(seed, start, values);
    return values;
}

CORVEC_INLINE void Joint::write(Seed seed, Index start, detail::Rows out,
                                std::span<const double> exposures) const {
    if (!shared().exposure) {
        detail::require(exposures.empty(), "exposure needs a model that was fitted with one");
        return state_->sampler.sample(seed, start, out);
    }
    state_->sampler.check_rows(start, out.rows());
    const auto& exposed =
        state_->exposed.get([&] { return detail::ExposureSampler(margins(), shared().exposure); });
    exposed.sample(normal_factor(), seed, start, exposures, out);
}

CORVEC_INLINE void Joint::require_no_exposure(std::string_view what) const {
    if (shared().exposure)
        detail::fail({.argument = "exposure"}, what,
                     " does not combine with exposure; fit the model without one");
}

CORVEC_INLINE Joint Joint::with_margins(Margins margins) const {
    detail::require(std::ssize(margins) == dimension(), "there are ", margins.size(),
                    " margins for ", dimension(), " columns");
    return {std::make_unique<const detail::Matcher>(std::move(margins), method(), shared()),
            latent_structure(),
            {latent_structure(), state_->latent.factor, {.adopted = true}},
            {}};
}

CORVEC_INLINE std::optional<double> Joint::df() const {
    return shared().student ? std::optional(shared().student->df()) : std::nullopt;
}

CORVEC_INLINE std::vector<Index> Joint::exposed_columns() const {
    std::vector<Index> columns;
    for (Index j = 0; shared().exposure && j < dimension(); ++j) {
        if (margins()[j].distribution().count_law()) columns.push_back(j);
    }
    return columns;
}

CORVEC_INLINE const detail::SharedNumber& Joint::shared() const {
    return state_->matcher->shared();
}
CORVEC_INLINE const detail::LatentFactor& Joint::normal_factor() const {
    return *state_->latent.factor;
}
CORVEC_INLINE const detail::StudentFactor* Joint::student_factor() const {
    return state_->student.get();
}

CORVEC_INLINE RowMatrix Joint::transform(const ConstRowMatrixRef& u) const {
    require_no_exposure("transform");
    RowMatrix draws = detail::allocate_draws(u.rows(), dimension());
    state_->sampler.transform(u, {draws.data(), u.rows(), dimension()});
    return draws;
}

CORVEC_INLINE Rearranged Joint::design(Index n, Seed seed, const DesignOptions& options) const {
    constexpr Index most_structured_columns = 5000;
    require_no_exposure("design");
    state_->sampler.check_rows(0, n);
    detail::require(options.exact || !options.tol,
                    "tol applies only to an exact design; leave out tol or exact");
    // An adopted target would be formed only to be refused.
    const Correlation& asked = state_->target;
    if (options.exact && asked.as<detail::Dense>() == nullptr &&
        dimension() > most_structured_columns) {
        throw TooLarge(detail::concat(
            "an exact design works on the full matrix, so a structured model may have at most ",
            most_structured_columns, " columns, not ", dimension(),
            "; with exact=False it only follows the copula's ranks"));
    }
    const auto copula = [&](Index first, detail::Rows rows) {
        state_->sampler.factor().draw(seed, first, rows);
    };
    // A fitted factor model's target only summarises the data's matrix, to which it was matched.
    const bool is_summary =
        observed_pairs() || (history().rows > 0 && asked.as<Factor>() != nullptr);
    const Matrix met = options.exact && is_summary ? achieved() : Matrix();
    const Matrix* aim = !options.exact ? nullptr : is_summary ? &met : &target();
    return detail::design(margins(), copula, n, seed, aim, method(), {options.tol, options.strict});
}

CORVEC_INLINE const detail::Sampler& Joint::sampler() const { return state_->sampler; }

CORVEC_INLINE const detail::History& Joint::history() const { return state_->latent.history; }

CORVEC_INLINE const detail::ObservedPairs& Joint::observed_pairs() const {
    return state_->observed;
}

CORVEC_INLINE const Matrix& Joint::in_full(const Correlation& matrix,
                                           const detail::Lazy<Matrix>& cache) {
    const auto* dense = matrix.as<detail::Dense>();
    return dense != nullptr ? dense->matrix : cache.get([&] { return matrix.to_dense(); });
}

CORVEC_INLINE void Joint::match_structure(Margins margins, const Correlation& target, Method method,
                                          const JointOptions& options) {
    detail::require(target.dimension() == std::ssize(margins), "corr is ", target.dimension(),
                    " x ", target.dimension(), ", but there are ", margins.size(), " margins");
    auto matcher = std::make_unique<const detail::Matcher>(
        std::move(margins), method, detail::shared_number(options.df, options.exposure, method));
    auto latent = detail::structured_latent(detail::Columns(*matcher), target, options.repair);
    state_ = std::make_shared<const State>(std::move(matcher), target, std::move(latent));
    if (options.strict) require_met();
}

CORVEC_INLINE RowMatrix detail::allocate_draws(Index n, Index d) {
    require_memory(8 * static_cast<double>(n) * static_cast<double>(d),
                   concat("a sample of ", n, " x ", d), "use chunks to draw it a block at a time");
    return allocate<RowMatrix>(n, d);
}

}  // namespace corvec
