// The library's exceptions in Python, with their fields as attributes.
#include <array>
#include <exception>
#include <new>

#include "bindings.hpp"
#include "corvec/margins/distribution.hpp"

namespace corvec::python {
namespace {

const char* kind_name(ErrorKind kind) {
    switch (kind) {
        case ErrorKind::not_finite:
            return "not_finite";
        case ErrorKind::missing_value:
            return "missing_value";
        case ErrorKind::asymmetric:
            return "asymmetric";
        case ErrorKind::out_of_range:
            return "out_of_range";
        case ErrorKind::diagonal:
            return "diagonal";
        case ErrorKind::not_semidefinite:
            return "not_semidefinite";
        case ErrorKind::target_missed:
            return "target_missed";
        case ErrorKind::impossible:
            return "impossible";
        case ErrorKind::too_large:
            return "too_large";
        case ErrorKind::numerical:
            return "numerical";
        case ErrorKind::argument:
            break;
    }
    return "argument";
}

template <class Error>
py::handle& class_of() {
    static py::handle type;
    return type;
}

template <class Error>
void define_error(py::module_& module, const char* name, const py::handle& bases) {
    class_of<Error>() = py::exception<Error>(module, name, bases).release();
}

template <class Error>
void raise_with_fields(const Error& error) {
    const auto place = [](Index index) {
        return index < 0 ? py::object(py::none()) : py::int_(index);
    };
    const py::object raised = class_of<Error>()(error.what());
    raised.attr("kind") = kind_name(error.kind);
    raised.attr("row") = place(error.row);
    raised.attr("column") = place(error.column);
    raised.attr("argument") = error.argument;
    raised.attr("reason") = error.reason;
    py::set_error(class_of<Error>(), raised);
}

}  // namespace

void register_errors(py::module_& module) {
    define_error<InvalidArgument>(module, "InvalidArgument", PyExc_ValueError);
    define_error<InvalidMargin>(module, "InvalidMargin", class_of<InvalidArgument>());
    define_error<TooLarge>(
        module, "TooLargeError",
        py::make_tuple(py::handle(PyExc_MemoryError), py::handle(PyExc_ValueError)));
    define_error<NumericalError>(module, "NumericalError", PyExc_RuntimeError);
    py::register_local_exception_translator([](std::exception_ptr thrown) {
        try {
            std::rethrow_exception(thrown);
        } catch (const InvalidMargin& error) {
            raise_with_fields(error);
        } catch (const InvalidArgument& error) {
            raise_with_fields(error);
        } catch (const TooLarge& error) {
            raise_with_fields(error);
        } catch (const NumericalError& error) {
            raise_with_fields(error);
        } catch (const std::bad_alloc&) {
            raise_with_fields(TooLarge(
                "memory ran out partway; use fewer rows or columns, or raise the limit on memory"));
        }
    });
}

}  // namespace corvec::python
