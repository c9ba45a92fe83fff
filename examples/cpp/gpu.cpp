// Sample on a GPU, and compare with the CPU. The CUDA code has not yet run on a device.
#include <corvec/cuda.hpp>
#include <corvec/margins/counts.hpp>
#include <iostream>

int main() {
    try {
        std::cout << corvec::cuda::describe_device() << '\n';
        const corvec::Joint joint({corvec::Poisson(0.3), corvec::Poisson(40)},
                                  corvec::Matrix{{1, 0.5}, {0.5, 1}}, corvec::Method::spearman);
        const bool same =
            corvec::cuda::Sampler(joint).sample(100'000, 1) == joint.sample(100'000, 1);
        std::cout << "The draws " << (same ? "equal" : "differ from") << " the CPU's.\n";
        return same ? 0 : 1;
    } catch (const corvec::DeviceError& error) {
        std::cerr << error.what() << '\n';
        return 2;
    }
}
