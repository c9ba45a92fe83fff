// The bodies of memory.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <fstream>
#include <memory>
#include <string>
#include <string_view>

#include "corvec/core/config.hpp"
#include "corvec/core/memory.hpp"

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

CORVEC_INLINE double available_memory() {
    double bytes = 1024 * read_number("/proc/meminfo", "MemAvailable:");
#ifdef _SC_PHYS_PAGES
    bytes = std::min(bytes, static_cast<double>(sysconf(_SC_PHYS_PAGES)) *
                                static_cast<double>(sysconf(_SC_PAGESIZE)));
#endif
    return std::min({bytes, read_number("/sys/fs/cgroup/memory.max"),
                     read_number("/sys/fs/cgroup/memory/memory.limit_in_bytes")});
}

CORVEC_INLINE void require_memory(double bytes, std::string_view what, std::string_view remedy) {
    constexpr double too_small_to_ask = 64e6;
    if (bytes < too_small_to_ask) return;
    const double available = available_memory();
    if (bytes <= available) return;
    const auto gigabytes = [](double size) { return std::round(size / 1e8) / 10; };
    throw TooLarge(concat(what, " needs ", gigabytes(bytes), " GB of memory, but ",
                          gigabytes(available), " GB is available", remedy.empty() ? "" : "; ",
                          remedy));
}

CORVEC_INLINE void prefer_huge_pages([[maybe_unused]] void* start,
                                     [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
    constexpr std::size_t huge_page = std::size_t{1} << 21;
    if (bytes >= 2 * huge_page && std::align(huge_page, huge_page, start, bytes) != nullptr) {
        madvise(start, bytes - bytes % huge_page, MADV_HUGEPAGE);
    }
#endif
}

}  // namespace corvec::detail
