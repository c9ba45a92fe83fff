// The bodies of memory.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <fstream>
#include <memory>
#include <string>
#include <string_view>
#include <utility>

#include "corvec/core/config.hpp"
#include "corvec/core/memory.hpp"

#if __has_include(<unistd.h>)
#include <sys/mman.h>
#include <sys/resource.h>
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

/// Bytes left under the process's own limits, which `ulimit -v` and `ulimit -d` set.
inline double room_under_limits() {
    double bytes = infinity;
#ifdef RLIMIT_AS
    // Threads' stacks and the buffers of BLAS count too, and a failure to get them is fatal.
    constexpr double reserve = 128e6;
    for (const auto& [resource, key] :
         {std::pair{RLIMIT_AS, "VmSize:"}, {RLIMIT_DATA, "VmData:"}}) {
        rlimit limit{};
        if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) continue;
        const double used = 1024 * read_number("/proc/self/status", key);
        bytes = std::min(bytes, static_cast<double>(limit.rlim_cur) - reserve -
                                    (std::isfinite(used) ? used : 0));
    }
#endif
    return std::max(bytes, 0.0);
}

CORVEC_INLINE double available_memory() {
    double bytes = 1024 * read_number("/proc/meminfo", "MemAvailable:");
#ifdef _SC_PHYS_PAGES
    bytes = std::min(bytes, static_cast<double>(sysconf(_SC_PHYS_PAGES)) *
                                static_cast<double>(sysconf(_SC_PAGESIZE)));
#endif
    return std::min({bytes, room_under_limits(), read_number("/sys/fs/cgroup/memory.max"),
                     read_number("/sys/fs/cgroup/memory/memory.limit_in_bytes")});
}

CORVEC_INLINE void require_memory(double bytes, std::string_view what, std::string_view remedy) {
    constexpr double too_small_to_ask = 64e6;
    if (bytes < too_small_to_ask) return;
    const double available = available_memory();
    if (bytes <= available) return;
    const auto gigabytes = [](double size) {
        return size < 1e9 ? std::round(size / 1e7) / 100 : std::round(size / 1e8) / 10;
    };
    const std::string shortage = concat(
        what, " needs ", gigabytes(bytes), " GB of memory, but ", gigabytes(available),
        " GB is available", room_under_limits() < bytes ? " under this process's ulimit" : "");
    TooLarge error(concat(shortage, remedy.empty() ? "" : "; ", remedy));
    error.reason = shortage;
    throw error;  // NOLINT(misc-throw-by-value-catch-by-reference)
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
