// The bodies of exposure_sampler.hpp.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/margins/tables/quantiles_at_scores.hpp"
#include "corvec/sample/drawing/exposure_sampler.hpp"

namespace corvec::detail {

CORVEC_INLINE ExposureSampler::ExposureSampler(Margins margins,
                                               std::shared_ptr<const Exposure> exposure)
    : margins_(std::move(margins)), exposure_(std::move(exposure)) {
    for (const Margin& margin : margins_) laws_.push_back(margin.distribution().count_law());
}

CORVEC_INLINE void ExposureSampler::sample(const LatentFactor& factor, Seed seed, Index start,
                                           std::span<const double> exposures, Rows out) const {
    require(exposures.empty() || std::ssize(exposures) == out.rows(), "exposure has ",
            exposures.size(), " values for ", out.rows(), " rows");
    check_exposures(exposures);
    const Index block = std::max<Index>((Index{1} << 24) / out.cols(), 1024);
    Progress progress("sampling", out.rows());
    for (Index top = 0; top < out.rows(); top += block) {
        const Rows rows = some_rows(out, top, std::min(block, out.rows() - top));
        factor.draw(seed, start + top, rows);
        parallel_blocks(rows.rows(), std::max<Index>(4 * values_per_task / out.cols(), 16),
                        [&](Index first, Index size) {
                            std::vector<double> drawn(exposures.empty() ? size : 0);
                            exposure_->draw(seed, start + top + first, drawn);
                            apply(exposures.empty() ? drawn.data() : &exposures[top + first],
                                  some_rows(rows, first, size));
                            progress.advance(size);
                        });
    }
}

CORVEC_INLINE void ExposureSampler::apply(const double* exposures, Rows rows) const {
    const Index n = rows.rows();
    const Vector ratios = vector_of(n, [&](Index i) { return exposures[i] / exposure_->mean(); });
    const double largest = max_of(n, [&](Index i) { return ratios[i]; });
    std::vector<double> scores(n), values(n);
    for (Index j = 0; j < rows.cols(); ++j) {
        blaming(j, [&] {
            if (const std::optional<CountLaw>& law = laws_[j]) {
                // Below this score every row's count is 0, which settles most of a sparse column.
                const double quiet =
                    score_of({(1 - law->added) * std::min(law->mean * largest, 1.0), true}) - 1e-9;
                for (Index i = 0; i < n; ++i)
                    rows(i, j) =
                        rows(i, j) < quiet ? 0 : count_at(scaled(*law, ratios[i]), rows(i, j));
                return;
            }
            for (Index i = 0; i < n; ++i) scores[i] = rows(i, j);
            look_up_scores(margins_[j].distribution(), scores, values.data());
            for (Index i = 0; i < n; ++i) rows(i, j) = values[i];
        });
    }
}

}  // namespace corvec::detail
