// The compiled library: the t copula and exposure.
#include "corvec/correlation/factors/student_factor.ipp"
#include "corvec/margins/mixing/exposure.ipp"
#include "corvec/margins/mixing/student_scores.ipp"
#include "corvec/margins/special/bivariate_t.ipp"
#include "corvec/sample/drawing/exposure_sampler.ipp"
