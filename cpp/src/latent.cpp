// The compiled library: the ways to a latent matrix, and the report.
#include "corvec/match/latent/achieved.ipp"
#include "corvec/match/latent/dense.ipp"
#include "corvec/match/latent/loadings.ipp"
#include "corvec/match/latent/structured.ipp"
#include "corvec/match/report/report.ipp"
