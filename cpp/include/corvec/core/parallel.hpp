// The one place where corvec opens an OpenMP region.
#pragma once

#include <algorithm>

#include "corvec/core/config.hpp"
#include "corvec/core/function_ref.hpp"
#include "corvec/core/monitor.hpp"
#include "corvec/core/types.hpp"

namespace corvec {

/// Threads that the next call will use. It follows OMP_NUM_THREADS and omp_set_num_threads.
CORVEC_INLINE int thread_count();

namespace detail {

/// GNU OpenMP hangs in a forked child, waiting for the parent's workers. Releasing the pool just
/// before a fork lets both processes start a new one. LLVM's runtime does this by itself.
CORVEC_INLINE void release_threads_before_forks();

/// Calls `body(task, worker)` for each task in [0, tasks), handing tasks out in order.
///
/// `worker` is below thread_count(), for indexing scratch space. The first exception, from a task
/// or from the monitor, stops the loop and is rethrown outside the region. Keep tasks short
/// enough to cancel between, and call no BLAS in them: its thread pool must not nest in this one.
CORVEC_INLINE void parallel_for_workers(Index tasks, FunctionRef<void(Index, int)> body);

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

#ifndef CORVEC_COMPILED
#include "corvec/core/parallel.ipp"
#endif
