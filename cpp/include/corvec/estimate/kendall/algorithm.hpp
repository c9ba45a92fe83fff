// The ways to find Kendall's scores. All give the same integers, and only tests name one.
#pragma once

#include <cstdint>

namespace corvec::detail {

enum class KendallAlgorithm : std::uint8_t { cheapest, bits, knight, network };

}  // namespace corvec::detail
