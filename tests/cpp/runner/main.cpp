#define BOOST_TEST_MODULE corvec
#include <boost/test/included/unit_test.hpp>
