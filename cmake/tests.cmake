# The C++ tests: one Boost.Test executable, with a file for each stage.
enable_testing()
file(GLOB corvec_test_sources CONFIGURE_DEPENDS tests/cpp/*.cpp)
add_executable(corvec_tests ${corvec_test_sources})
target_link_libraries(corvec_tests PRIVATE corvec::corvec)
target_compile_options(corvec_tests PRIVATE ${corvec_warnings})
add_test(NAME corvec_tests COMMAND corvec_tests --report_level=short)
