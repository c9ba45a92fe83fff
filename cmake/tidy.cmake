# corvec_tidy: clang-tidy on every header and binding. Parsing Eigen, Boost and pybind11 is most of
# the cost, so they are read as one translation unit.
find_program(CORVEC_CLANG_TIDY clang-tidy REQUIRED)
if(NOT CORVEC_PYTHON)
  message(FATAL_ERROR "CORVEC_TIDY reads the bindings too; add -DCORVEC_PYTHON=ON")
endif()

file(GLOB corvec_bindings CONFIGURE_DEPENDS cpp/bindings/*.cpp)
set(corvec_tidy_source "${PROJECT_BINARY_DIR}/everything.cpp")
set(corvec_tidy_lines ${corvec_header_files} ${corvec_bindings}
  "${PROJECT_SOURCE_DIR}/cuda/src/module.cpp")
list(TRANSFORM corvec_tidy_lines REPLACE ".+"
  "#include \"\\0\"  // NOLINT(bugprone-suspicious-include)\n")
file(WRITE "${corvec_tidy_source}" ${corvec_tidy_lines})

# Never built: it puts the flags in compile_commands.json.
add_library(corvec_tidy_flags OBJECT EXCLUDE_FROM_ALL "${corvec_tidy_source}")
target_link_libraries(corvec_tidy_flags PRIVATE corvec_binding_settings pybind11::module)
set_target_properties(corvec_tidy_flags PROPERTIES EXPORT_COMPILE_COMMANDS ON)

add_custom_target(corvec_tidy VERBATIM COMMAND "${CORVEC_CLANG_TIDY}" --quiet
  "--config-file=${PROJECT_SOURCE_DIR}/.clang-tidy" -p "${CMAKE_BINARY_DIR}" "${corvec_tidy_source}")
