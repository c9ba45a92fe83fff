# The example again, through add_subdirectory and with neither OpenMP nor LAPACK.
cmake_minimum_required(VERSION 3.24)
project(corvec_subproject LANGUAGES CXX)

set(CORVEC_OPENMP OFF)
set(CORVEC_LAPACK OFF)
set(checkout "${PROJECT_SOURCE_DIR}/../../..")
add_subdirectory("${checkout}" corvec)

add_executable(pipeline "${checkout}/examples/cpp/pipeline.cpp" second_unit.cpp)
target_link_libraries(pipeline PRIVATE corvec::corvec)
