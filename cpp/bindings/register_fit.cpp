#include "bindings.hpp"

namespace corvec::python {

void register_fit(py::module_& /*module*/) {}

}  // namespace corvec::python
