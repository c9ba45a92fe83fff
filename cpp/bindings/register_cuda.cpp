#include "bindings.hpp"

namespace corvec::python {

void register_cuda(py::module_& /*module*/) {}

}  // namespace corvec::python
