# corvec_headers has everything but BLAS, which the Python extension takes from SciPy instead.
set(corvec_include_folders "${PROJECT_SOURCE_DIR}/cpp/include" "${PROJECT_SOURCE_DIR}/cuda/include")
list(TRANSFORM corvec_include_folders APPEND "/*.hpp" OUTPUT_VARIABLE corvec_header_patterns)
file(GLOB_RECURSE corvec_header_files ${corvec_header_patterns})

add_library(corvec_headers INTERFACE)
target_compile_features(corvec_headers INTERFACE cxx_std_20)
target_include_directories(corvec_headers INTERFACE "$<BUILD_INTERFACE:${corvec_include_folders}>")
target_link_libraries(corvec_headers INTERFACE Eigen3::Eigen Boost::headers)
set(corvec_uses_openmp OFF)
if(CORVEC_OPENMP AND OpenMP_CXX_FOUND)
  set(corvec_uses_openmp ON)
  target_link_libraries(corvec_headers INTERFACE OpenMP::OpenMP_CXX)
endif()

add_library(corvec INTERFACE)
add_library(corvec::corvec ALIAS corvec)
target_link_libraries(corvec INTERFACE corvec_headers)
set(corvec_uses_lapack OFF)
if(CORVEC_LAPACK AND LAPACK_FOUND)
  set(corvec_uses_lapack ON)
  target_link_libraries(corvec INTERFACE LAPACK::LAPACK)
  target_compile_definitions(corvec INTERFACE CORVEC_LAPACK_LINKED)
endif()
message(STATUS "corvec: OpenMP ${corvec_uses_openmp}, LAPACK ${corvec_uses_lapack}")

set(corvec_warnings $<$<COMPILE_LANG_AND_ID:CXX,GNU,Clang,AppleClang>:-Wall -Wextra>)

file(GLOB corvec_sources CONFIGURE_DEPENDS "${PROJECT_SOURCE_DIR}/cpp/src/*.cpp")

# A static library of the bodies, for programs that link the target `settings`.
function(corvec_add_library name settings)
  add_library(${name} STATIC EXCLUDE_FROM_ALL ${corvec_sources})
  target_link_libraries(${name} PUBLIC ${settings})
  target_compile_definitions(${name} PUBLIC CORVEC_COMPILED)
  target_compile_options(${name} PRIVATE ${corvec_warnings})
  set_target_properties(${name} PROPERTIES POSITION_INDEPENDENT_CODE ON
    CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
endfunction()

corvec_add_library(corvec_compiled corvec)
add_library(corvec::compiled ALIAS corvec_compiled)
set_target_properties(corvec_compiled PROPERTIES EXPORT_NAME compiled OUTPUT_NAME corvec
  CXX_VISIBILITY_PRESET default)
if(CORVEC_COMPILED)
  set_target_properties(corvec_compiled PROPERTIES EXCLUDE_FROM_ALL OFF)
endif()
