# The extension corvec._core.
execute_process(COMMAND "${Python_EXECUTABLE}" -m pybind11 --cmakedir
  OUTPUT_VARIABLE pybind11_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(pybind11 REQUIRED CONFIG)

add_library(corvec_binding_settings INTERFACE)
target_link_libraries(corvec_binding_settings INTERFACE corvec_headers)
target_compile_definitions(corvec_binding_settings INTERFACE
  CORVEC_LAPACK_LOADED EIGEN_DONT_PARALLELIZE)
target_compile_options(corvec_binding_settings INTERFACE ${corvec_warnings})

corvec_add_library(corvec_python_library corvec_binding_settings)
pybind11_add_module(_core NO_EXTRAS)
corvec_add_sources(_core cpp/bindings 1)
target_link_libraries(_core PRIVATE corvec_python_library)
# The loops are all in the library, and optimising pybind11's glue would take most of the build.
target_compile_options(_core PRIVATE $<$<CXX_COMPILER_ID:GNU,Clang,AppleClang>:-Og>)
install(TARGETS _core LIBRARY DESTINATION corvec COMPONENT python EXCLUDE_FROM_ALL)

if(CORVEC_CUDA)
  pybind11_add_module(_cuda NO_EXTRAS cuda/src/module.cpp)
  target_link_libraries(_cuda PRIVATE corvec_python_library corvec_cuda_backend)
  # cuBLAS is found in the nvidia-cublas package beside corvec, or in the toolkit that had it. The
  # copy in pip's build environment is not named, since that folder is temporary.
  set(corvec_cublas_folders
    "$ORIGIN/../nvidia/cu${CUDAToolkit_VERSION_MAJOR}/lib" "$ORIGIN/../nvidia/cublas/lib")
  if(CORVEC_CUBLAS_ROOT)
    list(APPEND corvec_cublas_folders "${corvec_cublas_root}/lib")
  elseif(TARGET CUDA::cublas)
    list(APPEND corvec_cublas_folders "${CUDAToolkit_LIBRARY_DIR}")
  endif()
  set_target_properties(_cuda PROPERTIES INSTALL_RPATH "${corvec_cublas_folders}")
  install(TARGETS _cuda LIBRARY DESTINATION corvec COMPONENT python EXCLUDE_FROM_ALL)
endif()
