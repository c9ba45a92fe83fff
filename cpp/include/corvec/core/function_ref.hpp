// A callable passed by reference, so that what takes it need not be a template.
#pragma once

namespace corvec::detail {

template <class Signature>
class FunctionRef;

/// It owns nothing, so it is for parameters only.
template <class Result, class... Arguments>
class FunctionRef<Result(Arguments...)> {
public:
    template <class Callable>
    FunctionRef(const Callable& callable)  // NOLINT(google-explicit-constructor)
        : callable_(&callable), call_([](const void* held, Arguments... arguments) -> Result {
              return (*static_cast<const Callable*>(held))(arguments...);
          }) {}

    Result operator()(Arguments... arguments) const { return call_(callable_, arguments...); }

private:
    const void* callable_;
    Result (*call_)(const void*, Arguments...);
};

}  // namespace corvec::detail
