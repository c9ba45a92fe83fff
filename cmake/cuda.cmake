# corvec::cuda: the kernels and the backend, on the static CUDA runtime and the shared cuBLAS.
if(NOT DEFINED CMAKE_CUDA_ARCHITECTURES AND NOT DEFINED ENV{CUDAARCHS})
  # Machine code from Turing to Hopper, and PTX for any GPU that has none.
  set(CMAKE_CUDA_ARCHITECTURES 75-real 80-real 90)
  set(corvec_default_architectures ON)
endif()
enable_language(CUDA)
if(corvec_default_architectures AND CMAKE_CUDA_COMPILER_VERSION VERSION_GREATER_EQUAL 12.8)
  list(APPEND CMAKE_CUDA_ARCHITECTURES 100-real 120-real)  # Blackwell
endif()
find_package(CUDAToolkit 12 REQUIRED)
include("${CMAKE_CURRENT_LIST_DIR}/corvec-cublas.cmake")
if(NOT TARGET corvec::cublas)
  message(FATAL_ERROR "${corvec_cublas_missing}")
endif()

add_library(corvec_cuda_backend STATIC cuda/src/launch.cu cuda/src/runtime.cpp)
set_target_properties(corvec_cuda_backend PROPERTIES
  POSITION_INDEPENDENT_CODE ON CUDA_RUNTIME_LIBRARY None EXPORT_NAME cuda_backend)
if(cuda_std_20 IN_LIST CMAKE_CUDA_COMPILE_FEATURES)
  target_compile_features(corvec_cuda_backend PRIVATE cuda_std_20)
else()
  # CMake before 3.25.2, such as Debian 12's, does not know that nvcc has C++20.
  target_compile_options(corvec_cuda_backend PRIVATE $<$<COMPILE_LANGUAGE:CUDA>:-std=c++20>)
endif()
target_link_libraries(corvec_cuda_backend PRIVATE corvec_headers corvec::cublas CUDA::cudart_static)
# No kernel uses Eigen, whose device code makes nvcc warn.
target_compile_definitions(corvec_cuda_backend PRIVATE EIGEN_NO_CUDA)
# Calling a host function from a kernel is otherwise only a warning.
target_compile_options(corvec_cuda_backend PRIVATE ${corvec_warnings}
  $<$<COMPILE_LANG_AND_ID:CUDA,NVIDIA>:--Werror=cross-execution-space-call>)

add_library(corvec_cuda INTERFACE)
add_library(corvec::cuda ALIAS corvec_cuda)
set_target_properties(corvec_cuda PROPERTIES EXPORT_NAME cuda)
target_link_libraries(corvec_cuda INTERFACE corvec corvec_cuda_backend)
