// The calls of CUDA and cuBLAS that the backend makes, on an emulated device. The products follow
// the definitions of BLAS, and read every size, stride and flag that they are given.
#include "mock_runtime.hpp"

#include <cublas_v2.h>

#include <cstring>

#include "launch.hpp"

namespace {

MockRuntime* mock = nullptr;

/// Records a call and does its work, unless it is the one to fail or the device refuses it.
template <class Work>
bool succeeds(const char* name, const Work& work) {
    mock->calls.emplace_back(name);
    if (mock->calls.size() == mock->failing_call) return false;
    try {
        work();
    } catch (const corvec::DeviceError&) {
        return false;
    }
    return true;
}

template <class Work>
cudaError_t runtime_call(const char* name, const Work& work) {
    return succeeds(name, work) ? cudaSuccess : cudaErrorUnknown;
}

template <class Work>
cublasStatus_t blas_call(const char* name, const Work& work) {
    return succeeds(name, work) ? CUBLAS_STATUS_SUCCESS : CUBLAS_STATUS_EXECUTION_FAILED;
}

/// c = alpha a b + beta c, for m x k entries a(i, l). With beta = 0, c is not read.
template <class Entry>
void product(int m, int n, int k, double alpha, const Entry& a, const double* b, int ldb,
             double beta, double* c, int ldc) {
    if (ldb < k || ldc < m) throw corvec::DeviceError("a leading dimension is too small");
    for (int j = 0; j < n; ++j) {
        for (int i = 0; i < m; ++i) {
            double sum = 0;
            for (int l = 0; l < k; ++l) sum += a(i, l) * b[l + j * ldb];
            c[i + j * ldc] = alpha * sum + (beta == 0 ? 0 : beta * c[i + j * ldc]);
        }
    }
}

}  // namespace

MockRuntime::MockRuntime(std::size_t capacity) : device(capacity), driver_version(CUDART_VERSION) {
    mock = this;
}

MockRuntime::~MockRuntime() { mock = nullptr; }

cudaError_t corvec::detail::device::start(const NormalsKernel& kernel) {
    return runtime_call("cudaLaunchKernel", [&] { mock->device.launch(kernel); });
}

cudaError_t corvec::detail::device::start(const QuantileKernel& kernel) {
    return runtime_call("cudaLaunchKernel", [&] { mock->device.launch(kernel); });
}

const char* cudaGetErrorString(cudaError_t /*error*/) { return "a mock error"; }
const char* cublasGetStatusString(cublasStatus_t /*status*/) { return "a mock error"; }

cudaError_t cudaDriverGetVersion(int* version) {
    return runtime_call("cudaDriverGetVersion", [&] { *version = mock->driver_version; });
}

cudaError_t cudaGetDeviceCount(int* count) {
    if (mock->driver_version < CUDART_VERSION) return cudaErrorInsufficientDriver;
    if (mock->devices == 0) return cudaErrorNoDevice;
    return runtime_call("cudaGetDeviceCount", [&] { *count = mock->devices; });
}

cudaError_t cudaGetDevice(int* device) {
    *device = mock->current_device;
    // Once there is a handle, this is asked only on the way to freeing it.
    return mock->handles > 0 ? cudaSuccess : runtime_call("cudaGetDevice", [] {});
}

cudaError_t cudaSetDevice(int device) {
    return runtime_call("cudaSetDevice", [&] { mock->current_device = device; });
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int /*device*/) {
    return runtime_call("cudaGetDeviceProperties", [&] {
        std::strcpy(properties->name, "Mock");
        properties->totalGlobalMem = mock->device.free_bytes();
        properties->major = 8;
        properties->minor = 6;
    });
}

cudaError_t cudaMemGetInfo(std::size_t* free, std::size_t* total) {
    return runtime_call("cudaMemGetInfo", [&] {
        *free = mock->device.free_bytes();
        *total = 100 * *free;
    });
}

cudaError_t cudaMalloc(void** memory, std::size_t bytes) {
    return runtime_call("cudaMalloc", [&] { *memory = mock->device.allocate(bytes); });
}

cudaError_t cudaFree(void* memory) {
    mock->device.release(memory);
    return cudaSuccess;
}

cudaError_t cudaMemcpy(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind) {
    return runtime_call("cudaMemcpy", [&] {
        kind == cudaMemcpyHostToDevice ? mock->device.upload(to, from, bytes)
                                       : mock->device.download(to, from, bytes);
    });
}

cudaError_t cudaStreamSynchronize(cudaStream_t /*stream*/) {
    return runtime_call("cudaStreamSynchronize", [] {});
}

cublasStatus_t cublasCreate(cublasHandle_t* handle) {
    return blas_call("cublasCreate", [&] {
        *handle = reinterpret_cast<cublasHandle_t>(mock);
        ++mock->handles;
        mock->handle_device = mock->current_device;
    });
}

cublasStatus_t cublasDestroy(cublasHandle_t handle) {
    if (handle == nullptr) return CUBLAS_STATUS_NOT_INITIALIZED;
    if (mock->current_device != mock->handle_device) return CUBLAS_STATUS_INVALID_VALUE;
    --mock->handles;
    return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasDtrmm(cublasHandle_t handle, cublasSideMode_t side, cublasFillMode_t fill,
                           cublasOperation_t op, cublasDiagType_t diagonal, int m, int n,
                           const double* alpha, const double* a, int lda, const double* b, int ldb,
                           double* c, int ldc) {
    if (handle == nullptr) return CUBLAS_STATUS_NOT_INITIALIZED;
    if (side != CUBLAS_SIDE_LEFT || op != CUBLAS_OP_N) return CUBLAS_STATUS_NOT_SUPPORTED;
    if (lda < m) return CUBLAS_STATUS_INVALID_VALUE;
    const auto entry = [&](int i, int l) {
        if (i == l) return diagonal == CUBLAS_DIAG_UNIT ? 1 : a[i + l * lda];
        return (i > l) == (fill == CUBLAS_FILL_MODE_LOWER) ? a[i + l * lda] : 0;
    };
    return blas_call("cublasDtrmm", [&] { product(m, n, m, *alpha, entry, b, ldb, 0, c, ldc); });
}

cublasStatus_t cublasDgemm(cublasHandle_t handle, cublasOperation_t op_a, cublasOperation_t op_b,
                           int m, int n, int k, const double* alpha, const double* a, int lda,
                           const double* b, int ldb, const double* beta, double* c, int ldc) {
    if (handle == nullptr) return CUBLAS_STATUS_NOT_INITIALIZED;
    if (op_a != CUBLAS_OP_N || op_b != CUBLAS_OP_N) return CUBLAS_STATUS_NOT_SUPPORTED;
    if (lda < m) return CUBLAS_STATUS_INVALID_VALUE;
    const auto entry = [&](int i, int l) { return a[i + l * lda]; };
    return blas_call("cublasDgemm",
                     [&] { product(m, n, k, *alpha, entry, b, ldb, *beta, c, ldc); });
}
