#include <pybind11/numpy.h>

#include <memory>

#include "bindings.hpp"
#include "corvec/cuda/emulated.hpp"
#include "corvec/cuda/sampler.hpp"
#include "output_rows.hpp"

namespace corvec::python {

void register_cuda(py::module_& module) {
    using detail::device::Backend;
    using detail::device::DeviceSampler;
    using detail::device::EmulatedBackend;

    const py::class_<Backend, std::shared_ptr<Backend>> backend_class(module, "Backend");
    py::class_<EmulatedBackend, Backend, std::shared_ptr<EmulatedBackend>>(module,
                                                                           "EmulatedBackend")
        .def(py::init<std::size_t>())
        .def_property_readonly("free_bytes", &EmulatedBackend::free_bytes)
        .def_property_readonly("products", &EmulatedBackend::products);

    py::class_<DeviceSampler>(module, "DeviceSampler")
        .def(
            py::init([](const detail::Sampler& host, const std::shared_ptr<Backend>& backend) {
                return run_released([&] { return std::make_unique<DeviceSampler>(host, backend); });
            }),
            py::arg(), py::arg().none(false), py::keep_alive<1, 2>())
        .def(
            "sample",
            [](const DeviceSampler& sampler, Seed seed, Index start, Output& out) {
                const detail::Rows rows = rows_of(out, sampler.dimension());
                run_released([&] { sampler.sample(seed, start, rows); });
            },
            py::arg(), py::arg(), py::arg().noconvert());
}

}  // namespace corvec::python
