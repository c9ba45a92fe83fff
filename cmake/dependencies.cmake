# Eigen and Boost come from the system, or from the cmeel wheels of the given Python.
if(CORVEC_PYTHON)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
endif()
if(Python_EXECUTABLE)
  execute_process(COMMAND "${Python_EXECUTABLE}" -m cmeel cmake
    OUTPUT_VARIABLE corvec_cmeel_prefix OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  list(PREPEND CMAKE_PREFIX_PATH ${corvec_cmeel_prefix})
endif()

find_package(Eigen3 REQUIRED NO_MODULE)
find_package(Boost 1.74 REQUIRED CONFIG)
if(CORVEC_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
endif()
if(CORVEC_LAPACK)
  find_package(LAPACK)
endif()
