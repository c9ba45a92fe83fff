cmake_minimum_required(VERSION 3.24)
project(corvec_examples LANGUAGES CXX)

find_package(corvec 0.2 REQUIRED OPTIONAL_COMPONENTS compiled cuda)

# The headers alone serve too, but take several times as long to compile.
set(library corvec::corvec)
if(corvec_compiled_FOUND)
  set(library corvec::compiled)
endif()

add_executable(pipeline pipeline.cpp)
target_link_libraries(pipeline PRIVATE ${library})

if(corvec_cuda_FOUND)
  add_executable(gpu gpu.cpp)
  target_link_libraries(gpu PRIVATE ${library} corvec::cuda)
endif()
