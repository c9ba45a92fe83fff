// The t copula's degrees of freedom and the exposures, as Python passes them.
#pragma once

#include <optional>
#include <span>
#include <string_view>
#include <utility>

#include "corvec/match/curves/shared_number.hpp"
#include "corvec/repair/options.hpp"

namespace corvec::python {

using Sharing = std::pair<std::optional<double>, Vector>;

inline std::span<const double> span_of(const Vector& values) {
    return {values.data(), values.data() + values.size()};
}

inline detail::SharedNumber shared_of(const Sharing& sharing, Method method) {
    return detail::shared_number(sharing.first, span_of(sharing.second), method);
}

inline Repair repair_called(std::string_view name) {
    return name == "nearest" ? Repair::nearest : name == "clip" ? Repair::clip : Repair::none;
}

}  // namespace corvec::python
