// The exceptions that corvec throws.
#pragma once

#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>

#include "corvec/core/config.hpp"

namespace corvec {

/// What went wrong, for a program to act on. Later releases may add kinds.
enum class ErrorKind : std::uint8_t {
    argument,          ///< any bad argument that has no kind of its own
    not_finite,        ///< an entry is NaN or infinite
    missing_value,     ///< data has a NaN, and the policy is to refuse it
    asymmetric,        ///< a matrix differs from its transpose
    out_of_range,      ///< an entry or a parameter is outside its range
    diagonal,          ///< a correlation matrix does not have 1 there
    not_semidefinite,  ///< a matrix needs repair, which was not allowed
    target_missed,     ///< a strict call could not meet a pair's target
    impossible,        ///< no row can meet a condition
    too_large,         ///< the kind of every TooLarge
    numerical,         ///< the kind of every NumericalError
};

/// The fields that every exception of the library has beside its message.
///
///     catch (const corvec::Fault& fault) { if (fault.row >= 0) highlight(fault.row, fault.column);
///     }
struct Fault {
    ErrorKind kind = ErrorKind::argument;
    std::ptrdiff_t row = -1;  ///< -1 where none is at fault, like `column`
    std::ptrdiff_t column = -1;
    std::string argument{};  ///< the argument or parameter at fault, where it is known
    /// Where the message starts with the place, the rest of it, to follow a name of one's own.
    std::string reason{};
};

/// An argument is wrong. The message names it, the place and the remedy.
class InvalidArgument : public std::invalid_argument, public Fault {
public:
    explicit InvalidArgument(const std::string& message, Fault fault = {})
        : std::invalid_argument(message), Fault(std::move(fault)) {}
};

/// A request is past a limit of the machine or of a method. Thrown before memory is taken.
class TooLarge : public std::length_error, public Fault {
public:
    explicit TooLarge(const std::string& message)
        : std::length_error(message), Fault{ErrorKind::too_large} {}
};

/// A numerical routine failed on input that looked valid.
class NumericalError : public std::runtime_error, public Fault {
public:
    explicit NumericalError(const std::string& message)
        : std::runtime_error(message), Fault{ErrorKind::numerical} {}
};

namespace detail {

/// Text or a number in a message. One type for all keeps the formatting out of every caller.
struct MessagePart {
    std::string_view text{};
    double number = 0;
    std::int64_t integer = 0;
    enum class Holds : std::uint8_t { text, number, integer } holds = Holds::text;

    template <class Value>
    explicit MessagePart(const Value& value) {
        if constexpr (std::is_floating_point_v<Value>) {
            number = value;
            holds = Holds::number;
        } else if constexpr (std::is_integral_v<Value>) {
            integer = static_cast<std::int64_t>(value);
            holds = Holds::integer;
        } else {
            text = value;
        }
    }
};

CORVEC_INLINE std::string joined(std::initializer_list<MessagePart> parts);
[[noreturn]] CORVEC_INLINE void throw_invalid(std::initializer_list<MessagePart> message);
[[noreturn]] CORVEC_INLINE void throw_invalid(const Fault& fault,
                                              std::initializer_list<MessagePart> message);

template <class... Parts>
std::string concat(const Parts&... parts) {
    return joined({MessagePart(parts)...});
}

/// Throws an InvalidArgument with these fields.
template <class... Parts>
[[noreturn]] void fail(const Fault& fault, const Parts&... message) {
    throw_invalid(fault, {MessagePart(message)...});
}

template <class... Parts>
void require(bool condition, const Parts&... message) {
    if (!condition) throw_invalid({MessagePart(message)...});
}

/// For a parameter with a range. The message starts with its name.
template <class... Parts>
void require_of(std::string_view argument, bool condition, const Parts&... message) {
    if (!condition)
        fail({.kind = ErrorKind::out_of_range, .argument = std::string(argument)}, argument, " ",
             message...);
}

}  // namespace detail
}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/core/error.ipp"
#endif
