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

# Makes a target compile some files of one folder as a single translation unit. The repair solvers
# take minutes to compile, and this way the files that call them pay for that once.
function(corvec_compile_together target folder)
  set(lines ${ARGN})
  list(TRANSFORM lines REPLACE ".+" "#include \"\\0\"\n")
  string(JOIN "" text ${lines})
  file(CONFIGURE OUTPUT "${target}_together.cpp" CONTENT "${text}")
  list(TRANSFORM ARGN PREPEND "${PROJECT_SOURCE_DIR}/${folder}/" OUTPUT_VARIABLE parts)
  set_source_files_properties(${parts} PROPERTIES HEADER_FILE_ONLY ON)
  set(together "${PROJECT_BINARY_DIR}/${target}_together.cpp")
  set_source_files_properties("${together}" PROPERTIES
    INCLUDE_DIRECTORIES "${PROJECT_SOURCE_DIR}/${folder}")
  # The longest compile starts first.
  get_target_property(sources ${target} SOURCES)
  set_target_properties(${target} PROPERTIES SOURCES "${together};${sources}")
endfunction()
