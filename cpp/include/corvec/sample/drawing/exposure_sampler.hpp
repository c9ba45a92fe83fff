// From scores to draws where each row has its own exposure.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/correlation/factors/latent_factor.hpp"
#include "corvec/margins/mixing/exposure.hpp"

namespace corvec::detail {

/// A count's table would differ in every row, so each of its draws is found from its law.
class ExposureSampler {
public:
    CORVEC_INLINE ExposureSampler(Margins margins, std::shared_ptr<const Exposure> exposure);

    /// Writes the seed's rows from `start` on. `exposures` has one for each, or is empty to draw
    /// them.
    CORVEC_INLINE void sample(const LatentFactor& factor, Seed seed, Index start,
                              std::span<const double> exposures, Rows out) const;

private:
    CORVEC_INLINE void apply(const double* exposures, Rows rows) const;

    Margins margins_;
    std::shared_ptr<const Exposure> exposure_;
    std::vector<std::optional<CountLaw>> laws_;
};

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/sample/drawing/exposure_sampler.ipp"
#endif
