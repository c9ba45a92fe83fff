# The extension corvec._core.
execute_process(COMMAND "${Python_EXECUTABLE}" -m pybind11 --cmakedir
  OUTPUT_VARIABLE pybind11_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(pybind11 REQUIRED CONFIG)

file(GLOB corvec_bindings CONFIGURE_DEPENDS cpp/bindings/*.cpp)
pybind11_add_module(_core NO_EXTRAS ${corvec_bindings})
target_link_libraries(_core PRIVATE corvec_headers)
target_compile_definitions(_core PRIVATE CORVEC_LAPACK_LOADED EIGEN_DONT_PARALLELIZE)
target_compile_options(_core PRIVATE ${corvec_warnings})
install(TARGETS _core LIBRARY DESTINATION corvec COMPONENT python)
