// Linked beside the example, this fails if a header defines anything that is not inline.
#include <corvec/corvec.hpp>

#if defined(_OPENMP) || CORVEC_HAS_LAPACK
#error "this build must have neither OpenMP nor LAPACK"
#endif
