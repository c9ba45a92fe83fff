// Random correlation matrices.
#pragma once

#include <cstdint>
#include <optional>

#include "corvec/core/config.hpp"
#include "corvec/core/random.hpp"
#include "corvec/core/types.hpp"

namespace corvec {

enum class RandomMethod : std::uint8_t {
    /// W W' + diag(u), scaled to a unit diagonal, for standard normal W and uniform u.
    factor,
    /// The LKJ distribution, with density proportional to det(R)^(eta - 1).
    lkj,
};

struct RandomOptions {
    RandomMethod method = RandomMethod::factor;
    /// The number of factors, that is, of columns of W; d - 1 by default.
    std::optional<Index> rank{};
    double eta = 1;
};

/// A random d x d correlation matrix. A seed gives the same one at any thread count, to rounding.
///
///     const corvec::Matrix r = corvec::random_correlation(50, 1, {.rank = 3});
CORVEC_INLINE Matrix random_correlation(Index d, Seed seed, const RandomOptions& options = {});

}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/repair/random_correlation.ipp"
#endif
