// One random number that all the columns of a row share. Given it, the copula is Gaussian.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "corvec/margins/mixing/exposure.hpp"
#include "corvec/margins/mixing/student_scores.hpp"

namespace corvec::detail {

/// The t copula's scale, or an exposure, or neither.
struct SharedNumber {
    std::shared_ptr<const StudentScores> student{};
    std::shared_ptr<const Exposure> exposure{};

    explicit operator bool() const { return student || exposure; }
};

/// Throws for the combinations that cannot be matched.
inline SharedNumber shared_number(std::optional<double> df, std::span<const double> exposures,
                                  Method method) {
    SharedNumber shared{student_scores(df)};
    if (exposures.empty()) return shared;
    require(!shared, "df and exposure do not combine; leave one out");
    require(
        method != Method::kendall,
        "exposure does not combine with Kendall's tau; use Spearman's or Pearson's correlation");
    shared.exposure =
        std::make_shared<const Exposure>(std::vector(exposures.begin(), exposures.end()));
    return shared;
}

}  // namespace corvec::detail
