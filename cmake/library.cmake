# corvec_headers has everything but BLAS, which the Python extension takes from SciPy instead.
add_library(corvec_headers INTERFACE)
target_compile_features(corvec_headers INTERFACE cxx_std_20)
target_include_directories(corvec_headers INTERFACE
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>)
target_link_libraries(corvec_headers INTERFACE Eigen3::Eigen Boost::headers)
if(CORVEC_OPENMP AND OpenMP_CXX_FOUND)
  target_link_libraries(corvec_headers INTERFACE OpenMP::OpenMP_CXX)
endif()

add_library(corvec INTERFACE)
add_library(corvec::corvec ALIAS corvec)
target_link_libraries(corvec INTERFACE corvec_headers)
if(CORVEC_LAPACK AND LAPACK_FOUND)
  target_link_libraries(corvec INTERFACE LAPACK::LAPACK)
  target_compile_definitions(corvec INTERFACE CORVEC_LAPACK_LINKED)
endif()

set(corvec_warnings $<$<COMPILE_LANG_AND_ID:CXX,GNU,Clang,AppleClang>:-Wall -Wextra>)
