// Progress reports and cancellation for long calls.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <string_view>
#include <utility>

#include "corvec/core/types.hpp"

namespace corvec {

/// Watches every corvec call that this thread makes while the object lives.
///
/// The callback runs on this thread, about ten times a second. `total` is 0 where the amount of
/// work is unknown. To cancel, throw from it: the exception reaches the caller of the long call.
///
///     corvec::Monitor monitor([](std::string_view stage, Index done, Index total) { ... });
class Monitor {
public:
    using Callback = std::function<void(std::string_view stage, Index done, Index total)>;

    explicit Monitor(Callback callback)
        : callback_(std::move(callback)), outer_(std::exchange(current(), this)) {}
    Monitor(const Monitor&) = delete;
    Monitor& operator=(const Monitor&) = delete;
    ~Monitor() { current() = outer_; }

    /// This thread's monitor, or null.
    static Monitor*& current() {
        thread_local Monitor* monitor = nullptr;
        return monitor;
    }

    /// Runs the callback if it is due.
    void poll(std::string_view stage, Index done, Index total) {
        if (Clock::now() - last_call_ < std::chrono::milliseconds(100)) return;
        callback_(stage, done, total);
        last_call_ = Clock::now();
    }

private:
    using Clock = std::chrono::steady_clock;
    Callback callback_;
    Monitor* outer_;
    Clock::time_point last_call_ = Clock::now();
};

namespace detail {

/// Names the stage that this thread is in and counts its work. Any thread may advance it.
class Progress {
public:
    Progress(std::string_view stage, Index total)
        : stage_(stage), total_(total), outer_(std::exchange(current(), this)) {}
    Progress(const Progress&) = delete;
    Progress& operator=(const Progress&) = delete;
    ~Progress() { current() = outer_; }

    void advance(Index amount = 1) { done_.fetch_add(amount, std::memory_order_relaxed); }

    /// Gives the monitor, if this thread has one, its chance to report or cancel.
    static void checkpoint() {
        Monitor* monitor = Monitor::current();
        if (monitor == nullptr) return;
        if (const Progress* progress = current()) {
            monitor->poll(progress->stage_, progress->done_.load(), progress->total_);
        } else {
            monitor->poll({}, 0, 0);
        }
    }

private:
    static Progress*& current() {
        thread_local Progress* progress = nullptr;
        return progress;
    }

    std::string_view stage_;
    Index total_;
    std::atomic<Index> done_{0};
    Progress* outer_;
};

inline void checkpoint() { Progress::checkpoint(); }

}  // namespace detail
}  // namespace corvec
