// The compiled library: the curves of pairs.
#include "corvec/match/match.ipp"

#include "corvec/match/curves/matcher.ipp"
#include "corvec/match/curves/pair.ipp"
