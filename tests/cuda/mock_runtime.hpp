// Controls the mock of CUDA and cuBLAS that the real backend is linked to.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "corvec/cuda/emulated.hpp"

struct MockRuntime {
    explicit MockRuntime(std::size_t capacity = 1U << 24U);
    MockRuntime(const MockRuntime&) = delete;
    MockRuntime& operator=(const MockRuntime&) = delete;
    ~MockRuntime();

    corvec::detail::device::EmulatedBackend device;
    int driver_version;
    int devices = 1;
    int current_device = 0;
    int handles = 0;
    int handle_device = 0;           ///< the one that was current when the last handle was made
    std::vector<std::string> calls;  ///< so far, but for those that free something
    std::size_t failing_call = 0;    ///< counted from 1
};
