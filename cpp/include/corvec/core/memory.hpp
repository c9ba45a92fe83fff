// Refusing requests that cannot fit, and allocating the large arrays that can.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <fstream>
#include <memory>
#include <string>
#include <string_view>

#include "corvec/core/error.hpp"
#include "corvec/core/types.hpp"

#if __has_include(<unistd.h>)
#include <sys/mman.h>
#include <unistd.h>
#endif

namespace corvec::detail {

/// The value after `key` in a file of "key value" lines; with no key, the file's first number.
inline double read_number(const char* path, std::string_view key = {}) {
    std::ifstream file(path);
    std::string word;
    while (!key.empty() && file >> word && word != key) {
    }
    double value = 0;
    return file >> value ? value : infinity;
}

/// Bytes that this process can still take: the least of the machine's and the container's limits.
inline double available_memory() {
    double bytes = 1024 * read_number("/proc/meminfo", "MemAvailable:");
#ifdef _SC_PHYS_PAGES
    bytes = std::min(bytes, static_cast<double>(sysconf(_SC_PHYS_PAGES)) *
                                static_cast<double>(sysconf(_SC_PAGESIZE)));
#endif
    return std::min({bytes, read_number("/sys/fs/cgroup/memory.max"),
                     read_number("/sys/fs/cgroup/memory/memory.limit_in_bytes")});
}

/// Throws TooLarge unless `bytes` are available. A double, because sizes from users can overflow.
inline void require_memory(double bytes, std::string_view what, std::string_view remedy = {}) {
    constexpr double too_small_to_ask = 64e6;
    if (bytes < too_small_to_ask) return;
    const double available = available_memory();
    if (bytes <= available) return;
    const auto gigabytes = [](double size) { return std::round(size / 1e8) / 10; };
    throw TooLarge(concat(what, " needs ", gigabytes(bytes), " GB of memory, but ",
                          gigabytes(available), " GB is available", remedy.empty() ? "" : "; ",
                          remedy));
}

/// An uninitialised matrix, on huge pages where the kernel gives them on request: first touching
/// 4 KB pages costs more than most passes over a d x d matrix.
template <class Array = Matrix>
Array allocate(Index rows, Index cols) {
    Array array(rows, cols);
#ifdef MADV_HUGEPAGE
    constexpr std::size_t huge_page = std::size_t{1} << 21;
    std::size_t bytes = sizeof(typename Array::Scalar) * static_cast<std::size_t>(array.size());
    void* start = array.data();
    if (bytes >= 2 * huge_page && std::align(huge_page, huge_page, start, bytes) != nullptr) {
        madvise(start, bytes - bytes % huge_page, MADV_HUGEPAGE);
    }
#endif
    return array;
}

}  // namespace corvec::detail
