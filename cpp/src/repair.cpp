// The compiled library: the nearest correlation matrix.
#include "corvec/repair/nearest.ipp"
#include "corvec/repair/random_correlation.ipp"
#include "corvec/repair/structured.ipp"
#include "corvec/repair/valid.ipp"
