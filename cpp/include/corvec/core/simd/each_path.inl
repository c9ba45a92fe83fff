// Compiles the file named by CORVEC_KERNELS once for each path, inside that path's namespace.
// That file includes nothing, since a header read here would take on the path's instruction set.

namespace corvec::detail::portable {
#include CORVEC_KERNELS
}

#if CORVEC_X86
CORVEC_BEGIN_AVX2
namespace corvec::detail::avx2 {
#include CORVEC_KERNELS
}
CORVEC_END_TARGET

CORVEC_BEGIN_AVX512
namespace corvec::detail::avx512 {
#include CORVEC_KERNELS
}
CORVEC_END_TARGET
#endif

#undef CORVEC_KERNELS
