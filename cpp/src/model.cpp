// The compiled library: Joint.
#include "corvec/model/joint.ipp"
