// The one place where corvec opens an OpenMP region.
#pragma once

#include <algorithm>
#include <atomic>
#include <exception>

#include "corvec/core/monitor.hpp"
#include "corvec/core/types.hpp"

#ifdef _OPENMP
#include <omp.h>
#if __has_include(<pthread.h>)
#include <pthread.h>
#endif
#endif

namespace corvec {

/// Threads that the next call will use. It follows OMP_NUM_THREADS and omp_set_num_threads.
inline int thread_count() {
#ifdef _OPENMP
    return omp_in_parallel() != 0 ? 1 : omp_get_max_threads();
#else
    return 1;
#endif
}

namespace detail {

/// GNU OpenMP hangs in a forked child, waiting for the parent's workers. Releasing the pool just
/// before a fork lets both processes start a new one. LLVM's runtime does this by itself.
inline void release_threads_before_forks() {
#if defined(_OPENMP) && defined(_LIBGOMP_OMP_LOCK_DEFINED) && __has_include(<pthread.h>)
    [[maybe_unused]] static const int registered =
        pthread_atfork([] { omp_pause_resource_all(omp_pause_soft); }, nullptr, nullptr);
#endif
}

/// Calls `body(task, worker)` for each task in [0, tasks), handing tasks out in order.
///
/// `worker` is below thread_count(), for indexing scratch space. The first exception, from a task
/// or from the monitor, stops the loop and is rethrown outside the region. Keep tasks short
/// enough to cancel between, and call no BLAS in them: its thread pool must not nest in this one.
template <class Body>
void parallel_for_workers(Index tasks, const Body& body) {
    const int workers = static_cast<int>(std::min<Index>(thread_count(), tasks));
    std::atomic<Index> next{0};
    std::atomic<bool> failed{false};
    std::exception_ptr failure;
    const auto work = [&](int worker) noexcept {
        try {
            for (Index task = next++; task < tasks && !failed; task = next++) {
                body(task, worker);
                checkpoint();
            }
        } catch (...) {
            if (!failed.exchange(true)) failure = std::current_exception();
        }
    };
    if (workers <= 1) {
        work(0);
    } else {
#ifdef _OPENMP
        release_threads_before_forks();
#pragma omp parallel num_threads(workers)
        work(omp_get_thread_num());
#endif
    }
    if (failure) std::rethrow_exception(failure);
}

/// Calls `body(task)` for each task in [0, tasks).
template <class Body>
void parallel_for(Index tasks, const Body& body) {
    parallel_for_workers(tasks, [&](Index task, int /*worker*/) { body(task); });
}

/// Calls `body(first, size)` on consecutive blocks of at most `block` items that cover [0, count).
template <class Body>
void parallel_blocks(Index count, Index block, const Body& body) {
    block = std::max<Index>(block, 1);
    parallel_for(ceil_div(count, block),
                 [&](Index task) { body(task * block, std::min(block, count - task * block)); });
}

}  // namespace detail
}  // namespace corvec
