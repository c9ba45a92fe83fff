// The compiled library: margins and models from tables.
#include "corvec/fit/margins/fit.ipp"

#include "corvec/fit/column_table.ipp"
#include "corvec/fit/dependence/degrees.ipp"
#include "corvec/fit/dependence/factor.ipp"
#include "corvec/fit/joint.ipp"
#include "corvec/fit/pipeline.ipp"
