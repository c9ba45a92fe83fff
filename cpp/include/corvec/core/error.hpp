// The exceptions that corvec throws.
#pragma once

#include <sstream>
#include <stdexcept>
#include <string>

namespace corvec {

/// An argument is wrong. The message names it, the place and the remedy.
class InvalidArgument : public std::invalid_argument {
public:
    using std::invalid_argument::invalid_argument;
};

/// A request is past a limit of the machine or of a method. Thrown before memory is taken.
class TooLarge : public std::length_error {
public:
    using std::length_error::length_error;
};

/// A numerical routine failed on input that looked valid.
class NumericalError : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

namespace detail {

template <class... Parts>
std::string concat(const Parts&... parts) {
    std::ostringstream text;
    text.precision(10);
    (text << ... << parts);
    return text.str();
}

template <class... Parts>
void require(bool condition, const Parts&... message) {
    if (!condition) throw InvalidArgument(concat(message...));
}

}  // namespace detail
}  // namespace corvec
