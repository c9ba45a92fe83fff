// Sampling on an NVIDIA GPU. Link corvec::cuda, from a build with -DCORVEC_CUDA=ON.
//
// This code is compiled and checked on the host, but has not run on a device.
#pragma once

#include <string>
#include <utility>

#include "corvec/cuda/sampler.hpp"
#include "corvec/model/joint.hpp"

namespace corvec::cuda {

/// The name and memory of this thread's current device. Throws DeviceError if there is none.
inline std::string describe_device() { return detail::device::describe_cuda_device(); }

/// Keeps a Joint's factor and tables on the device that is current when it is made, and gives the
/// same rows as the Joint, to rounding. Throws DeviceError without a driver or a GPU.
///
///     const corvec::RowMatrix draws = corvec::cuda::Sampler(joint).sample(1'000'000, 1);
class Sampler {
public:
    explicit Sampler(Joint joint)
        : joint_(std::move(joint)), device_(joint_.sampler(), detail::device::open_cuda()) {
        joint_.require_no_exposure("sampling on a device");
    }

    /// Rows `start` to `start + n` of the seed's stream, in host memory.
    RowMatrix sample(Index n, Seed seed, Index start = 0) const {
        const Index d = joint_.dimension();
        joint_.sampler().check_rows(start, n);
        RowMatrix draws = detail::allocate_draws(n, d);
        device_.sample(seed, start, {draws.data(), n, d});
        return draws;
    }

private:
    Joint joint_;
    detail::device::DeviceSampler device_;
};

}  // namespace corvec::cuda
