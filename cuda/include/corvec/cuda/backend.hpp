// All that the device sampler asks of a device. cuda/src/runtime.cpp answers with CUDA and cuBLAS,
// and emulated.hpp with the host.
#pragma once

#include <cstddef>
#include <memory>
#include <stdexcept>
#include <string>

#include "corvec/cuda/kernels.hpp"

namespace corvec {

/// There is no usable GPU, or a call to CUDA or cuBLAS failed. The message says which.
class DeviceError : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

namespace detail::device {

/// out = factor in, with every array in device memory, a column at a time and without gaps.
struct Product {
    int rows;         ///< of `factor` and `out`
    int depth;        ///< columns of `factor`, and rows of `in`
    int draws;        ///< columns of `in` and `out`
    bool triangular;  ///< if so, `factor` is square and its upper triangle is not read
    const double* factor;
    const double* in;
    double* out;  ///< overlaps neither
};

/// Calls take effect in order, and throw DeviceError if they fail. One thread calls at a time.
class Backend {
public:
    Backend() = default;
    Backend(const Backend&) = delete;
    Backend& operator=(const Backend&) = delete;
    virtual ~Backend() = default;

    /// Directs this thread's later calls to the device.
    virtual void select() = 0;
    virtual std::size_t free_bytes() = 0;
    virtual void* allocate(std::size_t bytes) = 0;
    virtual void release(void* memory) noexcept = 0;
    virtual void upload(void* to, const void* from, std::size_t bytes) = 0;
    /// Returns once the bytes have arrived.
    virtual void download(void* to, const void* from, std::size_t bytes) = 0;
    virtual void launch(const NormalsKernel& kernel) = 0;
    virtual void launch(const QuantileKernel& kernel) = 0;
    virtual void multiply(const Product& product) = 0;
};

/// An array in device memory. The backend must outlive it.
template <class Value>
class Buffer {
public:
    Buffer(Backend& backend, std::size_t size)
        : memory_(static_cast<Value*>(backend.allocate(size * sizeof(Value))), {&backend}) {}

    Value* data() const { return memory_.get(); }

    /// Returns where the values went.
    const Value* upload(const Value* from, std::size_t size, std::size_t offset = 0) {
        backend().upload(data() + offset, from, size * sizeof(Value));
        return data() + offset;
    }

    void download(Value* to, std::size_t size) const {
        backend().download(to, data(), size * sizeof(Value));
    }

private:
    struct Release {
        Backend* backend;
        void operator()(Value* memory) const { backend->release(memory); }
    };

    Backend& backend() const { return *memory_.get_deleter().backend; }

    std::unique_ptr<Value, Release> memory_;
};

// Defined in the compiled library corvec::cuda. Each throws DeviceError without a driver or a GPU.

/// This thread's current CUDA device.
std::unique_ptr<Backend> open_cuda();
std::string describe_cuda_device();

}  // namespace detail::device
}  // namespace corvec
