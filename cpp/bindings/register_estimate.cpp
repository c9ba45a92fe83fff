#include "bindings.hpp"

namespace corvec::python {

void register_estimate(py::module_& /*module*/) {}

}  // namespace corvec::python
