// Linked beside the example, this fails if a header defines anything that is not inline.
// It takes the paths of release 0.1, which must keep giving their names.
#include <corvec/corvec.hpp>
#include <corvec/joint.hpp>
#include <corvec/structured/correlation.hpp>
#include <corvec/structured/fit.hpp>
#include <corvec/structured/kinds.hpp>
#include <corvec/structured/report.hpp>

#if defined(_OPENMP) || CORVEC_HAS_LAPACK
#error "this build must have neither OpenMP nor LAPACK"
#endif
