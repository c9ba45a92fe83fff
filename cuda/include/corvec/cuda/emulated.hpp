// A strict device on the host, on which tests run the real kernels and chunking without a GPU.
// Nothing chooses it in place of a real device.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <map>
#include <vector>

#include "corvec/core/blas.hpp"
#include "corvec/cuda/backend.hpp"

namespace corvec::detail::device {

/// Runs the threads last to first, since a device promises no order.
template <class Kernel>
void run_grid(const Kernel& kernel, Grid grid) {
    for (unsigned block = grid.blocks; block-- > 0;) {
        for (unsigned thread = grid.threads; thread-- > 0;) run_thread(kernel, grid, block, thread);
    }
}

/// Its memory is limited and starts as NaN, and it refuses any pointer that is not to that memory.
class EmulatedBackend final : public Backend {
public:
    explicit EmulatedBackend(std::size_t capacity) : free_(capacity) {}

    /// Products so far: one for each chunk.
    Index products() const { return products_; }

    void select() override {}
    std::size_t free_bytes() override { return free_; }

    void* allocate(std::size_t bytes) override {
        if (bytes == 0) throw DeviceError("an allocation is empty");
        if (bytes > free_) throw DeviceError("out of memory");
        std::vector<unsigned char> memory(bytes, 0xFF);
        void* start = memory.data();
        allocations_.emplace(address(start), std::move(memory));
        free_ -= bytes;
        return start;
    }

    void release(void* memory) noexcept override {
        free_ += allocations_.extract(address(memory)).mapped().size();
    }

    void upload(void* to, const void* from, std::size_t bytes) override {
        check(static_cast<const char*>(to), bytes);
        std::memcpy(to, from, bytes);
    }

    void download(void* to, const void* from, std::size_t bytes) override {
        check(static_cast<const char*>(from), bytes);
        std::memcpy(to, from, bytes);
    }

    void launch(const NormalsKernel& kernel) override {
        check(kernel.out, kernel.runs * kernel.length);
        run_grid(kernel, grid_for(kernel.items()));
    }

    void launch(const QuantileKernel& kernel) override {
        check(kernel.values, kernel.items());
        check(kernel.unfinished, kernel.items());
        check(kernel.tables, kernel.columns);
        if (kernel.scales != nullptr) {
            check(kernel.scales, kernel.rows);
            check(kernel.student.coefficients, kernel.student.terms);
        }
        std::for_each_n(kernel.tables, kernel.columns, [&](const TableView& table) {
            check(table.uppers, 1);
            check(table.records, 1);
            check(table.guide, portable::guide_cell(table.cells_per_unit, infinity) + 1);
        });
        run_grid(kernel, grid_for(kernel.items()));
    }

    void multiply(const Product& product) override {
        const Eigen::Map<const Matrix> factor(product.factor, product.rows, product.depth);
        const Eigen::Map<const Matrix> in(product.in, product.depth, product.draws);
        Eigen::Map<Matrix> out(product.out, product.rows, product.draws);
        check(factor.data(), factor.size());
        check(in.data(), in.size());
        check(out.data(), out.size());
        if (product.triangular) {
            out = in;
            blas::lower_times(factor, out);
        } else {
            blas::gemm(blas::Op::plain, factor, blas::Op::plain, in, out);
        }
        ++products_;
    }

private:
    static std::uintptr_t address(const void* pointer) {
        return reinterpret_cast<std::uintptr_t>(pointer);
    }

    template <class Value>
    void check(const Value* first, std::size_t size) const {
        auto owner = allocations_.upper_bound(address(first));
        if (owner != allocations_.begin()) {
            --owner;
            if (address(first) - owner->first + size * sizeof(Value) <= owner->second.size())
                return;
        }
        throw DeviceError("an array is not within device memory");
    }

    std::map<std::uintptr_t, std::vector<unsigned char>> allocations_;
    std::size_t free_;
    Index products_ = 0;
};

}  // namespace corvec::detail::device
