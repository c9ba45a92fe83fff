// The two ways to build: header-only, or against the library that was compiled once.
//
// A header `x.hpp` declares, and `x.ipp` holds its heavy bodies. Unless CORVEC_COMPILED is defined,
// as the CMake target corvec::compiled does, the header ends by including them.
#pragma once

#ifdef CORVEC_COMPILED
#define CORVEC_INLINE
#else
#define CORVEC_INLINE inline
#endif
