// corvec._cuda: the CUDA backend. It is a module of its own so that `import corvec` neither needs
// nor loads cuBLAS, and so that corvec._core is the same in every build.
#include <pybind11/pybind11.h>

#include <memory>

#include "corvec/cuda/backend.hpp"

PYBIND11_MODULE(_cuda, module) {
    namespace py = pybind11;
    namespace device = corvec::detail::device;
    py::module_::import("corvec._core");  // which registers Backend
    module.def(
        "open_device", [] { return std::shared_ptr<device::Backend>(device::open_cuda()); },
        py::call_guard<py::gil_scoped_release>());
    module.def("describe_device", device::describe_cuda_device);
}
