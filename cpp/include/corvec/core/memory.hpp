// Refusing requests that cannot fit, and allocating the large arrays that can.
#pragma once

#include <cstddef>
#include <string_view>

#include "corvec/core/config.hpp"
#include "corvec/core/error.hpp"
#include "corvec/core/types.hpp"

namespace corvec::detail {

/// Bytes that this process can still take: the least of the machine's, the container's and its own
/// limits.
CORVEC_INLINE double available_memory();

/// Throws TooLarge, whose `reason` leaves out the remedy, unless `bytes` are available. A double,
/// because sizes from users can overflow.
CORVEC_INLINE void require_memory(double bytes, std::string_view what,
                                  std::string_view remedy = {});

/// Asks for huge pages: first touching 4 KB pages costs more than most passes over a d x d matrix.
CORVEC_INLINE void prefer_huge_pages(void* start, std::size_t bytes);

/// An uninitialised matrix, on huge pages where the kernel gives them on request.
template <class Array = Matrix>
Array allocate(Index rows, Index cols) {
    Array array(rows, cols);
    prefer_huge_pages(array.data(),
                      sizeof(typename Array::Scalar) * static_cast<std::size_t>(array.size()));
    return array;
}

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/core/memory.ipp"
#endif
