// Finding a family from its name, as the bindings and the fits do.
#pragma once

#include <string_view>

#include "corvec/core/config.hpp"
#include "corvec/margins/distribution.hpp"

namespace corvec::detail {

/// A family whose parameters are all numbers.
struct Family {
    std::string_view name;
    int parameters;
    Margin (*make)(const double* parameters);
};

CORVEC_INLINE const Family& find_family(std::string_view name);

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/margins/families/by_name.ipp"
#endif
