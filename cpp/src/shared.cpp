// The compiled library: the t copula and exposure.
#include "corvec/correlation/student_factor.ipp"
#include "corvec/margins/bivariate_t.ipp"
#include "corvec/margins/exposure.ipp"
#include "corvec/margins/student.ipp"
#include "corvec/match/shared_pairs.ipp"
#include "corvec/sample/exposed.ipp"
