cmake_minimum_required(VERSION 3.24)
project(corvec_examples LANGUAGES CXX)

find_package(corvec 0.1 REQUIRED OPTIONAL_COMPONENTS cuda)

add_executable(pipeline pipeline.cpp)
target_link_libraries(pipeline PRIVATE corvec::corvec)

if(corvec_cuda_FOUND)
  add_executable(gpu gpu.cpp)
  target_link_libraries(gpu PRIVATE corvec::cuda)
endif()
