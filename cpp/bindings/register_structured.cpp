#include "bindings.hpp"

namespace corvec::python {

void register_structured(py::module_& /*module*/) {}

}  // namespace corvec::python
