// Checks of a family's parameters.
#pragma once

#include <cmath>
#include <string_view>

#include "corvec/core/error.hpp"

namespace corvec::detail {

inline double finite(double x, std::string_view name) {
    require_of(name, std::isfinite(x), "must be finite, not ", x);
    return x;
}

inline double positive(double x, std::string_view name) {
    require_of(name, finite(x, name) > 0, "must be positive, not ", x);
    return x;
}

inline double non_negative(double x, std::string_view name) {
    require_of(name, finite(x, name) >= 0, "must not be negative, but is ", x);
    return x;
}

inline double within_unit(double x, std::string_view name) {
    require_of(name, x >= 0 && x <= 1, "must lie in [0, 1], not ", x);
    return x;
}

inline double whole(double x, std::string_view name) {
    require_of(name, finite(x, name) == std::floor(x), "must be a whole number, not ", x);
    // Doubles skip integers from 9e15 on, and sums of such parameters must stay whole.
    require_of(name, std::abs(x) <= 1e15, "must be at most 1e15 in size, not ", x);
    return x;
}

inline void require_ordered(double lower, double upper) {
    require(lower <= upper, "lower (", lower, ") must not exceed upper (", upper, ")");
}

}  // namespace corvec::detail
