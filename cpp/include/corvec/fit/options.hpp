// The options of a fit.
#pragma once

#include <optional>
#include <vector>

#include "corvec/estimate/corr.hpp"
#include "corvec/fit/family.hpp"
#include "corvec/repair/options.hpp"

namespace corvec {

struct FitOptions {
    /// One family for each column, or one for all.
    std::vector<FitFamily> families{FitFamily::empirical};
    Method method = Method::spearman;
    /// Fit a factor model of this rank, and form no d x d matrix.
    std::optional<Index> rank{};
    NanPolicy nan_policy = NanPolicy::raise;
    Repair repair = Repair::nearest;
    /// Throw if a target is missed.
    bool strict = false;
    /// For a t copula; `estimate_df` finds them.
    std::optional<double> df{};
    /// One for each row, to which the means of the counts are proportional.
    std::vector<double> exposure{};
};

}  // namespace corvec
