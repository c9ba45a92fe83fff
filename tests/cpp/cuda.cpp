// The GPU's kernels and chunking on an emulated grid, against the CPU sampler.
#include <boost/test/unit_test.hpp>
#include <chrono>
#include <memory>
#include <thread>
#include <vector>

#include "corvec/cuda/emulated.hpp"
#include "corvec/cuda/sampler.hpp"

namespace {

using namespace corvec;
using namespace corvec::detail;
using namespace corvec::detail::device;

/// A standard normal, rounded up, whose table leaves every score beyond `reach` to the host.
class RoundedNormal final : public Distribution {
public:
    explicit RoundedNormal(int reach) : reach_(reach) {}

    double tail_inside(double x, bool from_top) const override {
        return normal_cdf(from_top ? -std::floor(x) : std::floor(x));
    }
    double quantile(Probability p) const override { return std::ceil(score_of(p)); }
    Interval support() const override { return {-infinity, infinity}; }
    Moments moments() const override { return {not_a_number, not_a_number}; }

private:
    QuantileTable tabulate() const override {
        std::vector<Piece> pieces{Piece::exact(-reach_)};
        for (int k = 1 - reach_; k <= reach_; ++k) pieces.push_back(Piece::flat(k, k));
        pieces.push_back(Piece::exact(infinity));
        return QuantileTable(pieces);
    }

    int reach_;
};

Sampler host_sampler(Index d, Index rank) {
    Margins margins;
    for (Index j = 0; j < d; ++j) margins.push_back(make_margin<RoundedNormal>(j % 4));
    Matrix root(d, rank);
    fill_normals(9, Substream::random_matrix, 0, root.size(), root.data());
    if (rank < d) return {margins, std::make_shared<const LowRankFactor>(root)};
    root.triangularView<Eigen::StrictlyUpper>().setConstant(not_a_number);
    return {margins, std::make_shared<const CholeskyFactor>(root / std::sqrt(d))};
}

}  // namespace

BOOST_AUTO_TEST_SUITE(emulated_device)

BOOST_AUTO_TEST_CASE(normals_are_the_streams_at_every_offset_length_and_grid) {
    const Seed seed(3, 4);
    constexpr Index stride = 41;
    constexpr Index runs = 3;
    for (const Grid grid : {Grid{1, 1}, Grid{3, 5}, Grid{2, 256}}) {
        for (std::uint64_t offset = 0; offset < normal_group; ++offset) {
            for (Index length = 1; length <= 34; ++length) {
                const std::uint64_t first = (std::uint64_t{1} << 60U) + offset;
                Vector expected = Vector::Constant(runs * length + 2, 99);
                Vector found = expected;  // with a value at each end that must stay
                for (Index run = 0; run < runs; ++run) {
                    fill_normals(seed, Substream::columns, first + run * stride, length,
                                 &expected[1 + run * length]);
                }
                run_grid(NormalsKernel{seed, first, stride, runs, length, &found[1]}, grid);
                BOOST_REQUIRE_LT((found - expected).norm(), 1e-13);
            }
        }
    }
}

BOOST_AUTO_TEST_CASE(ragged_chunks_give_the_cpu_rows) {
    for (const auto& [d, rank] : {std::pair{1, 1}, {7, 7}, {33, 33}, {33, 1}, {35, 17}}) {
        const Sampler host = host_sampler(d, rank);
        const std::size_t capacity = TableSizes(host).bytes() + 8 * d * rank + 17 * d * 400;
        const auto backend = std::make_shared<EmulatedBackend>(capacity);
        {
            const DeviceSampler sampler(host, backend);
            for (const Index n : {0, 1, 257, 1009}) {
                RowMatrix expected(n, d);
                RowMatrix found(n, d);
                host.sample(2, 12345, {expected.data(), n, d});
                sampler.sample(2, 12345, {found.data(), n, d});
                BOOST_CHECK(found == expected);
            }
        }
        BOOST_CHECK_GT(backend->products(), 3);
        BOOST_CHECK_EQUAL(backend->free_bytes(), capacity);
    }
}

BOOST_AUTO_TEST_CASE(a_structured_factor_is_refused) {
    struct Identity final : LatentFactor {
        Index dimension() const override { return 1; }
        void correlate(Rows /*rows*/) const override {}
        void decorrelate(Rows) const override {}
        double log_determinant() const override { return 0; }
    };
    const Sampler host({make_margin<RoundedNormal>(1)}, std::make_shared<const Identity>());
    BOOST_CHECK_THROW(DeviceSampler(host, std::make_shared<EmulatedBackend>(1U << 20U)),
                      InvalidArgument);
}

BOOST_AUTO_TEST_CASE(cancelling_stops_at_once_and_frees_the_chunk) {
    struct Cancelled {};
    const Sampler host = host_sampler(7, 7);
    const auto backend = std::make_shared<EmulatedBackend>(20'000);
    const DeviceSampler sampler(host, backend);
    const std::size_t free = backend->free_bytes();
    RowMatrix out(10'000, 7);
    const Monitor monitor([](std::string_view, Index, Index) { throw Cancelled{}; });
    std::this_thread::sleep_for(std::chrono::milliseconds(110));  // until the monitor is due
    BOOST_CHECK_THROW(sampler.sample(1, 0, {out.data(), out.rows(), 7}), Cancelled);
    BOOST_CHECK_LE(backend->products(), 1);
    BOOST_CHECK_EQUAL(backend->free_bytes(), free);
}

BOOST_AUTO_TEST_CASE(the_emulator_refuses_what_a_device_would) {
    EmulatedBackend backend(100);
    std::vector<double> on_host(5);
    Buffer<double> on_device(backend, 4);
    BOOST_CHECK_THROW(on_device.upload(on_host.data(), 5), DeviceError);
    BOOST_CHECK_THROW(backend.launch(NormalsKernel{1, 0, 0, 1, 4, on_host.data()}), DeviceError);
    BOOST_CHECK_THROW(Buffer<double>(backend, 9), DeviceError);
}

BOOST_AUTO_TEST_SUITE_END()
