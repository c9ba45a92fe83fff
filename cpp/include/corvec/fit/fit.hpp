// Fitting margins to data.
#pragma once

#include <vector>

#include "corvec/fit/columns.hpp"
#include "corvec/margins/continuous.hpp"
#include "corvec/margins/counts.hpp"
#include "corvec/margins/finite.hpp"
#include "corvec/margins/wrappers.hpp"

namespace corvec {
namespace detail {

inline Margin fitted_margin(const FittedFamily& fitted, const StridedMatrixRef& data,
                            Index column) {
    const auto [a, b, c] = fitted.parameters;
    switch (fitted.family) {
        case FitFamily::empirical:
            return Empirical(present_values(data, column));
        case FitFamily::interpolated:
            return Empirical(present_values(data, column), true);
        case FitFamily::normal:
            return Normal(a, b);
        case FitFamily::lognormal:
            return LogNormal(a, b);
        case FitFamily::gamma:
            return Gamma(a, b);
        case FitFamily::beta:
            return Beta(a, b);
        case FitFamily::weibull:
            return Weibull(a, b);
        case FitFamily::t:
            return StudentT(a, b, c);
        case FitFamily::bernoulli:
            return Bernoulli(a);
        default:
            return ZeroInflated(NegativeBinomialWithMean(b, a), c);
    }
}

}  // namespace detail

/// One margin for each column of `data`, whose rows are observations. NaN is a missing value.
///
/// A constant column stays constant. Any other value outside its family's support is an error.
/// `method` is the measure that will be matched: for Pearson's, `automatic` needs a variance.
///
///     const corvec::Joint joint(corvec::fit_margins(counts, FitFamily::nbinom),
///                               corvec::corr(counts, Method::spearman), Method::spearman);
inline Margins fit_margins(const ConstMatrixRef& data, const std::vector<FitFamily>& families,
                           Method method = Method::spearman) {
    using namespace detail;
    const auto fits = fit_columns(data, families, method, [](Index row, Index column) {
        return concat("row ", row, ", column ", column);
    });
    Margins margins(fits.size(), Constant(0));
    parallel_for(data.cols(), [&](Index j) {
        margins[j] = blaming(j, [&] { return fitted_margin(fits[j], data, j); });
    });
    return margins;
}

/// The same family for every column.
inline Margins fit_margins(const ConstMatrixRef& data, FitFamily family = FitFamily::empirical,
                           Method method = Method::spearman) {
    return fit_margins(data, std::vector(data.cols(), family), method);
}

}  // namespace corvec
