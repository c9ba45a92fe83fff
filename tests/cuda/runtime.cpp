// The public C++ interface and the real backend, over a mock of CUDA and cuBLAS.
#define BOOST_TEST_MODULE corvec_cuda
#include <boost/test/included/unit_test.hpp>
#include <set>
#include <string>

#include "corvec/cuda.hpp"
#include "corvec/margins/counts.hpp"
#include "mock_runtime.hpp"

using corvec::DeviceError;
using corvec::Joint;
using corvec::Matrix;

namespace {

/// A latent matrix of rank 2, with `noise` on its diagonal to make it of full rank.
Joint counts(double noise) {
    const corvec::Vector angles = corvec::Vector::LinSpaced(5, 0, 2);
    Matrix latent = Matrix::NullaryExpr(
        5, 5, [&](auto i, auto j) { return (1 - noise) * std::cos(angles[i] - angles[j]); });
    latent.diagonal().setOnes();
    const corvec::Margin shared = corvec::Poisson(40);
    // Put together as a stored model is, since neither matching nor repair is under test.
    const auto factor = corvec::detail::factorise(latent);
    const corvec::Margins margins{shared, corvec::Poisson(0.3), shared, corvec::Poisson(9),
                                  corvec::Poisson(2)};
    const corvec::Correlation dense = corvec::detail::Dense(latent);
    return {std::make_unique<const corvec::detail::Matcher>(margins, corvec::Method::latent),
            dense,
            {dense, factor, {}},
            {}};
}

auto mentions(std::string words) {
    return [=](const DeviceError& error) {
        return std::string(error.what()).find(words) != std::string::npos;
    };
}

}  // namespace

BOOST_AUTO_TEST_CASE(both_products_give_the_cpu_rows) {
    for (const auto& [noise, routine] : {std::pair{0.3, "cublasDtrmm"}, {0.0, "cublasDgemm"}}) {
        const Joint joint = counts(noise);
        const MockRuntime mock(40'000);
        BOOST_CHECK(corvec::cuda::Sampler(joint).sample(2003, 5, 77) == joint.sample(2003, 5, 77));
        BOOST_CHECK_GT(std::ranges::count(mock.calls, routine), 2);
    }
}

BOOST_AUTO_TEST_CASE(a_failure_of_any_call_is_thrown_by_name_and_leaks_nothing) {
    constexpr std::size_t capacity = 40'000;
    std::set<std::string> failed;
    for (const Joint& joint : {counts(0.3), counts(0)}) {
        const auto use_device = [&] {
            corvec::cuda::describe_device();
            corvec::cuda::Sampler(joint).sample(700, 1);
        };
        const auto calls = [&] {
            const MockRuntime mock(capacity);
            use_device();
            return mock.calls;
        }();
        for (std::size_t call = 0; call < calls.size(); ++call) {
            MockRuntime mock(capacity);
            mock.failing_call = call + 1;
            BOOST_CHECK_EXCEPTION(use_device(), DeviceError, mentions(calls[call]));
            BOOST_CHECK_EQUAL(mock.calls.size(), call + 1);
            BOOST_CHECK_EQUAL(mock.device.free_bytes(), capacity);
            BOOST_CHECK_EQUAL(mock.handles, 0);
            failed.insert(calls[call]);
        }
    }
    BOOST_CHECK_EQUAL(failed.size(), 13);  // every call of the mock that can fail
}

BOOST_AUTO_TEST_CASE(errors_say_what_is_missing) {
    const Joint joint = counts(0.3);
    MockRuntime mock;
    BOOST_CHECK_EQUAL(corvec::cuda::describe_device(), "Mock, 16 MiB, compute capability 8.6");
    mock.devices = 0;
    BOOST_CHECK_EXCEPTION(corvec::cuda::Sampler{joint}, DeviceError, mentions("finds no GPU"));
    mock.driver_version = 11040;
    BOOST_CHECK_EXCEPTION(corvec::cuda::Sampler{joint}, DeviceError,
                          mentions("supports CUDA 11.4"));
    mock.driver_version = 0;
    BOOST_CHECK_EXCEPTION(corvec::cuda::Sampler{joint}, DeviceError, mentions("no NVIDIA driver"));
}

BOOST_AUTO_TEST_CASE(the_handle_is_destroyed_on_its_own_device) {
    MockRuntime mock;
    mock.devices = 2;
    {
        const corvec::cuda::Sampler gpu(counts(0.3));
        mock.current_device = 1;
    }
    BOOST_CHECK_EQUAL(mock.handles, 0);
    BOOST_CHECK_EQUAL(mock.current_device, 1);
}
