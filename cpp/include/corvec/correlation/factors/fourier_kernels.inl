// The two steps of a Fourier transform; see fourier.hpp. An octet is 8 real parts, then 8
// imaginary.

struct Complex {
    Real re;
    Real im;
};

inline Complex load_complex(const double* from) { return {load(from), load(from + octet)}; }

inline void store_complex(double* to, Complex z) {
    store(to, z.re);
    store(to + octet, z.im);
}

/// sum + a b.
inline Complex add_product(Complex sum, Complex a, Complex b) {
    return {mul_add(a.re, b.re, mul_add(-a.im, b.im, sum.re)),
            mul_add(a.re, b.im, mul_add(a.im, b.re, sum.im))};
}

inline Complex times(Complex a, Complex b) {
    return {mul_add(a.re, b.re, -a.im * b.im), mul_add(a.re, b.im, a.im * b.re)};
}

/// Transforms each octet in itself, by the 8 x 8 matrix `eighths`, and turns it by its twiddles.
inline void mix_octets(const double* eighths, const double* twiddles, std::int64_t count,
                       double* data) {
    for (; count > 0; --count, data += 2 * octet, twiddles += 2 * octet) {
        Complex sums[octet / lanes] = {};
        CORVEC_UNROLL
        for (int k = 0; k < octet; ++k) {
            const Complex value{splat(data[k]), splat(data[octet + k])};
            for (int v = 0; v < octet / lanes; ++v)
                sums[v] =
                    add_product(sums[v], value, load_complex(eighths + 2 * octet * k + v * lanes));
        }
        for (int v = 0; v < octet / lanes; ++v)
            store_complex(data + v * lanes, times(sums[v], load_complex(twiddles + v * lanes)));
    }
}

/// Joins each two neighbouring transforms of `half` octets into one.
inline void join_halves(const double* roots, std::int64_t half, std::int64_t count, double* data) {
    for (std::int64_t first = 0; first < count; first += 2 * half) {
        for (std::int64_t k = 0; k < half; ++k) {
            const Complex root{splat(roots[2 * k]), splat(roots[2 * k + 1])};
            double* even = data + 2 * octet * (first + k);
            double* odd = even + 2 * octet * half;
            for (int lane = 0; lane < octet; lane += lanes) {
                const Complex a = load_complex(even + lane);
                const Complex b = times(load_complex(odd + lane), root);
                store_complex(even + lane, {a.re + b.re, a.im + b.im});
                store_complex(odd + lane, {a.re - b.re, a.im - b.im});
            }
        }
    }
}
