// The compiled library: the ways to a latent matrix, and the report.
#include "corvec/match/achieved.ipp"
#include "corvec/match/dense.ipp"
#include "corvec/match/loadings.ipp"
#include "corvec/match/report.ipp"
#include "corvec/match/structured.ipp"
