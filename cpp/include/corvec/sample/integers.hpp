// Draws of counts as integers.
#pragma once

#include <span>

#include "corvec/core/config.hpp"
#include "corvec/correlation/latent_factor.hpp"

namespace corvec::detail {

/// Overwrites the chosen columns with the same counts as int64, which saves a second array.
CORVEC_INLINE void store_as_integers(Rows rows, std::span<const bool> chosen);

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/sample/integers.ipp"
#endif
