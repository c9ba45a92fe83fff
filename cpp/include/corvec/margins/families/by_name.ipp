// The bodies of by_name.hpp.
#pragma once

#include <algorithm>
#include <array>
#include <string_view>

#include "corvec/core/config.hpp"
#include "corvec/margins/continuous.hpp"
#include "corvec/margins/counts.hpp"
#include "corvec/margins/families/by_name.hpp"
#include "corvec/margins/johnson.hpp"

namespace corvec::detail {

template <auto Factory>
constexpr Family family(std::string_view name) {
    constexpr int count = []<class... P>(Margin (*)(P...)) { return sizeof...(P); }(Factory);
    return {name, count, [](const double* p) {
                return [p]<std::size_t... I>(std::index_sequence<I...>) {
                    return Factory(p[I]...);
                }(std::make_index_sequence<count>());
            }};
}

CORVEC_INLINE const Family& find_family(std::string_view name) {
    static constexpr std::array families{
        family<Normal>("Normal"),
        family<LogNormal>("LogNormal"),
        family<Gamma>("Gamma"),
        family<Exponential>("Exponential"),
        family<ChiSquared>("ChiSquared"),
        family<Beta>("Beta"),
        family<Uniform>("Uniform"),
        family<Triangular>("Triangular"),
        family<PERT>("PERT"),
        family<StudentT>("StudentT"),
        family<F>("F"),
        family<Weibull>("Weibull"),
        family<Logistic>("Logistic"),
        family<Laplace>("Laplace"),
        family<Cauchy>("Cauchy"),
        family<Pareto>("Pareto"),
        family<Gumbel>("Gumbel"),
        family<InverseGaussian>("InverseGaussian"),
        family<SkewNormal>("SkewNormal"),
        family<Johnson>("Johnson"),
        family<Constant>("Constant"),
        family<Bernoulli>("Bernoulli"),
        family<Binomial>("Binomial"),
        family<Poisson>("Poisson"),
        family<Geometric>("Geometric"),
        family<NegativeBinomial>("NegativeBinomial"),
        family<NegativeBinomialWithMean>("NegativeBinomialWithMean"),
        family<DiscreteUniform>("DiscreteUniform"),
        family<Hypergeometric>("Hypergeometric"),
    };
    const auto* found = std::ranges::find(families, name, &Family::name);
    require(found != families.end(), "there is no family ", name);
    return *found;
}

}  // namespace corvec::detail
