// The compiled library: errors, threads and linear algebra.
#include "corvec/core/blas.ipp"
#include "corvec/core/cholesky.ipp"
#include "corvec/core/eigensystem.ipp"
#include "corvec/core/error.ipp"
#include "corvec/core/memory.ipp"
#include "corvec/core/parallel.ipp"
#include "corvec/core/symmetric.ipp"

namespace corvec::detail {

#define CORVEC_INSTANTIATE(S)                                                                      \
    template void blas::gemm<S>(blas::Op, View<const S>, blas::Op, View<const S>, View<S>, double, \
                                double);                                                           \
    template void blas::syrk<S>(blas::Op, View<const S>, View<S>, double, double);                 \
    template void blas::symmetric_product<S>(View<const S>, View<const S>, View<S>);               \
    template void blas::symv<S>(View<const S>, View<const S>, View<S>);                            \
    template void blas::lower_times<S>(View<const S>, View<S>);                                    \
    template void blas::divide_by_lower_transposed<S>(View<const S>, View<S>);                     \
    template void blas::solve_lower_transposed<S>(View<const S>, View<S>);                         \
    template S blas::dot<S>(View<const S>, View<const S>);                                         \
    template S blas::peak<S>(View<const S>);                                                       \
    template void blas::add_product<S>(View<const S>, const S*, double, View<S>);                  \
    template void blas::project_out<S>(View<const S>, View<S>);                                    \
    template bool cholesky_in_place<S>(View<S>);                                                   \
    template class Eigensystem<S>;

// NOLINTBEGIN(bugprone-macro-parentheses)
CORVEC_INSTANTIATE(float)
CORVEC_INSTANTIATE(double)
// NOLINTEND(bugprone-macro-parentheses)

}  // namespace corvec::detail
