// A value that is computed on first use and then shared between threads.
#pragma once

#include <atomic>
#include <memory>

namespace corvec::detail {

/// It takes no lock, so it cannot deadlock with a fork or with a callback that waits for Python's
/// GIL. Threads that arrive together each compute the value, and all keep the first.
template <class Value>
class Lazy {
public:
    Lazy() = default;
    Lazy(const Lazy&) = delete;
    Lazy& operator=(const Lazy&) = delete;
    ~Lazy() { delete value_.load(); }

    /// The value, or null if it has not been computed.
    const Value* peek() const { return value_.load(std::memory_order_acquire); }

    template <class Compute>
    const Value& get(const Compute& compute) const {
        if (const Value* known = peek()) return *known;
        auto computed = std::make_unique<const Value>(compute());
        const Value* first = nullptr;
        return value_.compare_exchange_strong(first, computed.get()) ? *computed.release() : *first;
    }

private:
    mutable std::atomic<const Value*> value_{nullptr};
};

}  // namespace corvec::detail
