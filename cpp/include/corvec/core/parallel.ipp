// The bodies of parallel.hpp.
#pragma once

#include <algorithm>
#include <atomic>
#include <exception>

#include "corvec/core/config.hpp"
#include "corvec/core/parallel.hpp"

#ifdef _OPENMP
#include <omp.h>
#if __has_include(<pthread.h>)
#include <pthread.h>
#endif
#endif

namespace corvec {

CORVEC_INLINE int thread_count() {
#ifdef _OPENMP
    return omp_in_parallel() != 0 ? 1 : omp_get_max_threads();
#else
    return 1;
#endif
}

namespace detail {

CORVEC_INLINE void release_threads_before_forks() {
#if defined(_OPENMP) && defined(_LIBGOMP_OMP_LOCK_DEFINED) && __has_include(<pthread.h>)
    [[maybe_unused]] static const int registered =
        pthread_atfork([] { omp_pause_resource_all(omp_pause_soft); }, nullptr, nullptr);
#endif
}

CORVEC_INLINE void parallel_for_workers(Index tasks, FunctionRef<void(Index, int)> body) {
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

}  // namespace detail
}  // namespace corvec
