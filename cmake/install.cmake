# The headers, and the package that find_package(corvec) reads.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)
set(corvec_package_folder "${CMAKE_INSTALL_LIBDIR}/cmake/corvec")

foreach(folder IN LISTS corvec_include_folders)
  install(DIRECTORY "${folder}/" TYPE INCLUDE)
endforeach()
install(FILES LICENSE DESTINATION "${CMAKE_INSTALL_DATADIR}/doc/corvec")

set_target_properties(corvec_headers PROPERTIES EXPORT_NAME headers)
install(TARGETS corvec corvec_headers EXPORT corvec INCLUDES DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
if(CORVEC_COMPILED)
  install(TARGETS corvec_compiled EXPORT corvec)
endif()
if(CORVEC_CUDA)
  install(TARGETS corvec_cuda corvec_cuda_backend EXPORT corvec)
  install(FILES cmake/corvec-cublas.cmake DESTINATION "${corvec_package_folder}")
endif()
install(EXPORT corvec NAMESPACE corvec:: FILE corvec-targets.cmake
  DESTINATION "${corvec_package_folder}")

configure_package_config_file(cmake/corvec-config.cmake.in corvec-config.cmake
  INSTALL_DESTINATION "${corvec_package_folder}")
write_basic_package_version_file(corvec-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES "${PROJECT_BINARY_DIR}/corvec-config.cmake"
  "${PROJECT_BINARY_DIR}/corvec-config-version.cmake" DESTINATION "${corvec_package_folder}")
