// Storage for the SIMD kernels.
#pragma once

#include <cstdint>

#include "corvec/core/memory.hpp"

namespace corvec::detail {

/// Uninitialised doubles that start on a cache line, so that no vector load straddles two.
class AlignedValues {
public:
    explicit AlignedValues(Index size = 0) : storage_(allocate(size + 8, 1)), size_(size) {}
    AlignedValues(AlignedValues&&) = default;
    AlignedValues& operator=(AlignedValues&&) = default;

    Index size() const { return size_; }
    double* data() { return storage_.data() + skipped(); }
    const double* data() const { return storage_.data() + skipped(); }

private:
    Index skipped() const {
        return (0 - reinterpret_cast<std::uintptr_t>(storage_.data())) % 64 / 8;
    }

    Matrix storage_;
    Index size_;
};

}  // namespace corvec::detail
