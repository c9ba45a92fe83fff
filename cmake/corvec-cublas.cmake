# Defines corvec::cublas, from the CUDA toolkit or else from the nvidia-cublas package of PyPI.
# That package is looked for in CORVEC_CUBLAS_ROOT, and then in the Python that is building.
if(TARGET corvec::cublas)
  return()
endif()
if(TARGET CUDA::cublas AND NOT CORVEC_CUBLAS_ROOT)
  add_library(corvec::cublas INTERFACE IMPORTED GLOBAL)
  target_link_libraries(corvec::cublas INTERFACE CUDA::cublas)
  return()
endif()

set(corvec_cublas_roots ${CORVEC_CUBLAS_ROOT} ${corvec_cublas_built_with})
if(Python_EXECUTABLE)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c "import nvidia; print(*nvidia.__path__, sep=';')"
    OUTPUT_VARIABLE corvec_nvidia_folders OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  foreach(folder IN LISTS corvec_nvidia_folders)
    list(APPEND corvec_cublas_roots "${folder}/cu${CUDAToolkit_VERSION_MAJOR}" "${folder}/cublas")
  endforeach()
endif()
foreach(root IN LISTS corvec_cublas_roots)
  set(corvec_cublas_library "${root}/lib/libcublas.so.${CUDAToolkit_VERSION_MAJOR}")
  if(EXISTS "${corvec_cublas_library}" AND EXISTS "${root}/include/cublas_v2.h")
    set(corvec_cublas_root "${root}")
    add_library(corvec::cublas SHARED IMPORTED GLOBAL)
    set_target_properties(corvec::cublas PROPERTIES
      IMPORTED_LOCATION "${corvec_cublas_library}" INTERFACE_INCLUDE_DIRECTORIES "${root}/include")
    return()
  endif()
endforeach()
# The package had the toolkit's version in its name until CUDA 13.
if(CUDAToolkit_VERSION_MAJOR LESS 13)
  set(corvec_cublas_package "nvidia-cublas-cu${CUDAToolkit_VERSION_MAJOR}")
  set(corvec_cublas_folder cublas)
else()
  set(corvec_cublas_package "'nvidia-cublas==${CUDAToolkit_VERSION_MAJOR}.*'")
  set(corvec_cublas_folder "cu${CUDAToolkit_VERSION_MAJOR}")
endif()
string(CONCAT corvec_cublas_missing
  "This CUDA toolkit has no cuBLAS. Run `pip install ${corvec_cublas_package}`"
  " and set CORVEC_CUBLAS_ROOT to its folder, site-packages/nvidia/${corvec_cublas_folder}.")
