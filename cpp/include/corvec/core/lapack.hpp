// The seam through which BLAS and LAPACK are reached. There are three ways to build:
//
//   CORVEC_LAPACK_LINKED   the routines come from the libraries that the program links;
//   CORVEC_LAPACK_LOADED   the program fills `routines()` before its first call, as Python does;
//   neither                Eigen stands in, at up to ten times the cost.
#pragma once

#include <limits>
#include <type_traits>

#include "corvec/core/error.hpp"
#include "corvec/core/types.hpp"

#if defined(CORVEC_LAPACK_LINKED) || defined(CORVEC_LAPACK_LOADED)
#define CORVEC_HAS_LAPACK 1
#else
#define CORVEC_HAS_LAPACK 0
#endif

// clang-format off
/// Every routine that corvec calls, without its precision prefix. Both s and d are bound.
#define CORVEC_LAPACK_ROUTINES(X) \
    X(gemm) X(symm) X(symv) X(syrk) X(syr2k) X(trmm) X(trsm) X(potrf) \
    X(latrd) X(sytd2) X(stedc) X(laed4) X(larft) X(larfb)
// clang-format on

#if CORVEC_HAS_LAPACK
namespace corvec::detail::lapack {

using Address = void (*)();

struct Routine {
    Address single_precision = nullptr;
    Address double_precision = nullptr;
};

#ifdef CORVEC_LAPACK_LINKED
// Assembler names bind the symbols without declaring them, so no other LAPACK header can clash.
#define CORVEC_QUOTE(text) #text
#define CORVEC_SYMBOL(prefix, name) CORVEC_QUOTE(prefix) name "_"
#define CORVEC_DECLARE(name)                                                 \
    void s##name() __asm__(CORVEC_SYMBOL(__USER_LABEL_PREFIX__, "s" #name)); \
    void d##name() __asm__(CORVEC_SYMBOL(__USER_LABEL_PREFIX__, "d" #name));
CORVEC_LAPACK_ROUTINES(CORVEC_DECLARE)
#undef CORVEC_DECLARE
#undef CORVEC_SYMBOL
#undef CORVEC_QUOTE
#define CORVEC_MEMBER(name) Routine name{&s##name, &d##name};
#else
#define CORVEC_MEMBER(name) Routine name;
#endif

struct Routines {
    CORVEC_LAPACK_ROUTINES(CORVEC_MEMBER)
};
#undef CORVEC_MEMBER

inline Routines& routines() {
    static Routines table;
    return table;
}

/// Sizes become the 32-bit integers of the Fortran interface; everything else stays as it is.
template <class Value>
auto to_fortran(Value value) {
    if constexpr (std::is_same_v<Value, Index>) {
        if (value > std::numeric_limits<int>::max()) {
            throw TooLarge(concat("a size of ", value, " is past LAPACK's 32-bit integers"));
        }
        return static_cast<int>(value);
    } else {
        return value;
    }
}

template <class Value>
auto by_reference(Value& value) {
    if constexpr (std::is_pointer_v<Value>) {
        return value;
    } else {
        return &value;
    }
}

/// Calls a routine in the precision of Scalar. Pass inputs by value and outputs by pointer.
template <class Scalar, class... Arguments>
void call(const Routine& routine, Arguments... arguments) {
    const Address address =
        std::is_same_v<Scalar, float> ? routine.single_precision : routine.double_precision;
    if (address == nullptr) throw NumericalError("BLAS and LAPACK have not been loaded");
    [address](auto... values) {
        using Signature = void (*)(decltype(by_reference(values))...);
        reinterpret_cast<Signature>(address)(by_reference(values)...);
    }(to_fortran(arguments)...);
}

}  // namespace corvec::detail::lapack
#endif
