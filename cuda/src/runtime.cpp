// The backend of a real device. All work goes to the default stream, and so runs in order.
#include <cublas_v2.h>
#include <cuda_runtime_api.h>

#include <cstdio>
#include <memory>
#include <string>

#include "corvec/cuda/backend.hpp"
#include "launch.hpp"

namespace corvec::detail::device {
namespace {

const char* explain(cudaError_t status) { return cudaGetErrorString(status); }
const char* explain(cublasStatus_t status) { return cublasGetStatusString(status); }
bool failed(cudaError_t status) { return status != cudaSuccess; }
bool failed(cublasStatus_t status) { return status != CUBLAS_STATUS_SUCCESS; }

template <class Status>
void check(Status status, const char* call) {
    if (failed(status)) throw DeviceError(concat(call, " failed: ", explain(status)));
}

/// For destructors, which cannot throw.
template <class Status>
void warn(Status status, const char* call) noexcept {
    if (failed(status)) std::fprintf(stderr, "corvec: %s failed: %s\n", call, explain(status));
}

std::string version_text(int version) { return concat(version / 1000, ".", version % 1000 / 10); }

/// Throws an error that says which of the driver and the device is missing.
int current_device() {
    int driver = 0;
    check(cudaDriverGetVersion(&driver), "cudaDriverGetVersion");
    if (driver == 0) throw DeviceError("no CUDA device can be used: no NVIDIA driver is installed");
    int count = 0;
    const cudaError_t status = cudaGetDeviceCount(&count);
    if (status == cudaErrorInsufficientDriver) {
        throw DeviceError(concat("no CUDA device can be used: the NVIDIA driver supports CUDA ",
                                 version_text(driver), ", but corvec was built with CUDA ",
                                 version_text(CUDART_VERSION), "; update the driver"));
    }
    if (status == cudaErrorNoDevice || (!failed(status) && count == 0)) {
        throw DeviceError(
            "no CUDA device can be used: the NVIDIA driver finds no GPU; check nvidia-smi and "
            "CUDA_VISIBLE_DEVICES");
    }
    check(status, "cudaGetDeviceCount");
    int device = 0;
    check(cudaGetDevice(&device), "cudaGetDevice");
    return device;
}

class CudaBackend final : public Backend {
public:
    CudaBackend() { check(cublasCreate(&blas_), "cublasCreate"); }

    /// A handle must be destroyed on its own device. The last owner may be on any thread, whose
    /// choice of device is put back.
    ~CudaBackend() override {
        int before = device_;
        warn(cudaGetDevice(&before), "cudaGetDevice");
        if (before != device_) warn(cudaSetDevice(device_), "cudaSetDevice");
        warn(cublasDestroy(blas_), "cublasDestroy");
        if (before != device_) warn(cudaSetDevice(before), "cudaSetDevice");
    }

    void select() override { check(cudaSetDevice(device_), "cudaSetDevice"); }

    std::size_t free_bytes() override {
        std::size_t free = 0;
        std::size_t total = 0;
        check(cudaMemGetInfo(&free, &total), "cudaMemGetInfo");
        return free;
    }

    void* allocate(std::size_t bytes) override {
        void* memory = nullptr;
        check(cudaMalloc(&memory, bytes), "cudaMalloc");
        return memory;
    }

    void release(void* memory) noexcept override { warn(cudaFree(memory), "cudaFree"); }

    void upload(void* to, const void* from, std::size_t bytes) override {
        check(cudaMemcpy(to, from, bytes, cudaMemcpyHostToDevice), "cudaMemcpy to the device");
    }

    void download(void* to, const void* from, std::size_t bytes) override {
        // A fault within a kernel shows only when the host waits for it.
        check(cudaStreamSynchronize(nullptr), "cudaStreamSynchronize");
        check(cudaMemcpy(to, from, bytes, cudaMemcpyDeviceToHost), "cudaMemcpy to the host");
    }

    void launch(const NormalsKernel& kernel) override {
        check(start(kernel), "cudaLaunchKernel for the normals");
    }

    void launch(const QuantileKernel& kernel) override {
        check(start(kernel), "cudaLaunchKernel for the quantiles");
    }

    void multiply(const Product& p) override {
        const double one = 1;
        const double zero = 0;
        if (p.triangular) {
            // Unlike BLAS's, this trmm writes to a third matrix.
            check(cublasDtrmm(blas_, CUBLAS_SIDE_LEFT, CUBLAS_FILL_MODE_LOWER, CUBLAS_OP_N,
                              CUBLAS_DIAG_NON_UNIT, p.rows, p.draws, &one, p.factor, p.rows, p.in,
                              p.depth, p.out, p.rows),
                  "cublasDtrmm");
        } else {
            check(cublasDgemm(blas_, CUBLAS_OP_N, CUBLAS_OP_N, p.rows, p.draws, p.depth, &one,
                              p.factor, p.rows, p.in, p.depth, &zero, p.out, p.rows),
                  "cublasDgemm");
        }
    }

private:
    int device_ = current_device();
    cublasHandle_t blas_ = nullptr;
};

}  // namespace

std::unique_ptr<Backend> open_cuda() { return std::make_unique<CudaBackend>(); }

std::string describe_cuda_device() {
    cudaDeviceProp device{};
    check(cudaGetDeviceProperties(&device, current_device()), "cudaGetDeviceProperties");
    return concat(device.name, ", ", device.totalGlobalMem >> 20U, " MiB, compute capability ",
                  device.major, ".", device.minor);
}

}  // namespace corvec::detail::device
