// The bodies of error.hpp.
#pragma once

#include <initializer_list>
#include <sstream>
#include <string>

#include "corvec/core/config.hpp"
#include "corvec/core/error.hpp"

namespace corvec::detail {

CORVEC_INLINE std::string joined(std::initializer_list<MessagePart> parts) {
    std::ostringstream text;
    text.precision(10);
    for (const MessagePart& part : parts) {
        if (part.holds == MessagePart::Holds::text) text << part.text;
        if (part.holds == MessagePart::Holds::number) text << part.number;
        if (part.holds == MessagePart::Holds::integer) text << part.integer;
    }
    return text.str();
}

CORVEC_INLINE void throw_invalid(std::initializer_list<MessagePart> message) {
    throw InvalidArgument(joined(message));
}

CORVEC_INLINE void throw_invalid(const Fault& fault, std::initializer_list<MessagePart> message) {
    throw InvalidArgument(joined(message), fault);
}

}  // namespace corvec::detail
