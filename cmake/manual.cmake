# Writes the C++ blocks of the manual as test cases, to manual_examples.cpp in the build folder.
# The GPU page's block needs a device; examples/cpp/gpu.cpp is its compiled counterpart.
file(GLOB corvec_pages CONFIGURE_DEPENDS docs/*.md)
list(FILTER corvec_pages EXCLUDE REGEX "/cuda\\.md$")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${corvec_pages})

set(corvec_examples "#include <boost/test/unit_test.hpp>\n#include <corvec/corvec.hpp>\n")
string(APPEND corvec_examples "#pragma GCC diagnostic ignored \"-Wunused\"\n"
  "#pragma GCC diagnostic ignored \"-Wunused-variable\"\n"
  "#pragma GCC diagnostic ignored \"-Wunused-parameter\"\n")
set(count 0)
foreach(page IN LISTS corvec_pages)
  file(READ "${page}" text)
  while(text MATCHES "```cpp\n([^`]*)```(.*)")
    set(text "${CMAKE_MATCH_2}")
    string(REGEX REPLACE "#include [^\n]*|int main\\(\\)" "" block "${CMAKE_MATCH_1}")
    math(EXPR count "${count} + 1")
    string(APPEND corvec_examples "static void example_${count}() {\n${block}}\n"
      "BOOST_AUTO_TEST_CASE(manual_${count}) { BOOST_CHECK_NO_THROW(example_${count}()); }\n")
  endwhile()
endforeach()
# Through a copy, so that an edit to the prose does not cause a compile.
file(WRITE "${PROJECT_BINARY_DIR}/manual_examples.new" "${corvec_examples}")
file(COPY_FILE "${PROJECT_BINARY_DIR}/manual_examples.new"
  "${PROJECT_BINARY_DIR}/manual_examples.cpp" ONLY_IF_DIFFERENT)
