// Checks of parameters, and the list by which bindings find a family from its name.
#pragma once

#include <cmath>
#include <string_view>
#include <utility>

#include "corvec/core/error.hpp"
#include "corvec/margins/distribution.hpp"

namespace corvec::detail {

inline double finite(double x, std::string_view name) {
    require(std::isfinite(x), name, " must be finite, not ", x);
    return x;
}

inline double positive(double x, std::string_view name) {
    require(finite(x, name) > 0, name, " must be positive, not ", x);
    return x;
}

inline double non_negative(double x, std::string_view name) {
    require(finite(x, name) >= 0, name, " must not be negative, but is ", x);
    return x;
}

inline double within_unit(double x, std::string_view name) {
    require(x >= 0 && x <= 1, name, " must lie in [0, 1], not ", x);
    return x;
}

inline double whole(double x, std::string_view name) {
    require(finite(x, name) == std::floor(x), name, " must be a whole number, not ", x);
    require(std::abs(x) <= 1e15, name, " must be at most 1e15 in size, not ", x);
    return x;
}

inline void require_ordered(double lower, double upper) {
    require(lower <= upper, "lower (", lower, ") must not exceed upper (", upper, ")");
}

/// A family whose parameters are all numbers.
struct Family {
    std::string_view name;
    int parameters;
    Margin (*make)(const double* parameters);
};

template <auto Factory>
constexpr Family family(std::string_view name) {
    constexpr int count = []<class... P>(Margin (*)(P...)) { return sizeof...(P); }(Factory);
    return {name, count, [](const double* p) {
                return [p]<std::size_t... I>(std::index_sequence<I...>) {
                    return Factory(p[I]...);
                }(std::make_index_sequence<count>());
            }};
}

}  // namespace corvec::detail
