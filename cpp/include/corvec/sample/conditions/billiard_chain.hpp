// A Markov chain in a polytope, for boxes that tilted proposals seldom hit.
//
// It is Hamiltonian Monte Carlo whose straight drifts bounce off the walls (Neal 2011). The
// probability comes from annealing (Neal 2001): the chain starts as a normal about the centre,
// which is narrow enough to fit, and turns by steps into the true density.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "corvec/core/stream.hpp"
#include "corvec/sample/conditions/polytope.hpp"

namespace corvec::detail {

class BilliardChain {
public:
    explicit BilliardChain(const Polytope& polytope)
        : polytope_(polytope), energy_(polytope.rounded()) {
        // Past this the products of the walls' normals take too much memory to keep.
        constexpr Index most_tabulated_walls = 4096;
        const auto walls = View(energy_.normals).leftCols(energy_.walls());
        if (walls.cols() <= most_tabulated_walls)
            products_ = serial_product(transposed(walls), walls);
    }

    /// Makes so many moves from `place`, or from the centre if that is empty. Then it writes the
    /// box's variables y, and returns the radius.
    double walk(Stream& stream, int moves, Vector& place, Vector& y) const {
        State state =
            state_at(place.size() > 0 ? place : Vector(Vector::Zero(energy_.dimension())));
        for (; moves > 0; --moves) move(stream, 1, 0, state);
        place = state.place;
        return polytope_.variables(energy_, state.values, stream, y);
    }

    /// The log of an unbiased estimate of the probability, from one chain of so many moves.
    double anneal(Stream& stream, Index moves, Progress& progress) const {
        constexpr double floor = 0.25;  // the start's precision, plus this, falls by equal ratios
        const double start = fitting_precision();
        Vector place;
        double log_weight = log_share_inside(stream, start, place) + energy_.log_volume +
                            polytope_.log_constant() +
                            (log_two_pi - std::log(start)) / 2 * energy_.dimension();
        if (place.size() != energy_.dimension()) return -infinity;
        State state = state_at(std::move(place));
        double precision = start;
        for (Index k = moves - 1; k >= 0; --k) {
            const double next =
                floor * std::expm1(std::log1p(start / floor) * static_cast<double>(k) / moves);
            log_weight +=
                (precision - next) * (state.place.squaredNorm() / 2 - state.energy / start);
            precision = next;
            if (k > 0) move(stream, 1 - precision / start, precision, state);
            progress.advance();
        }
        return log_weight;
    }

private:
    /// A point, about the centre.
    struct State {
        Vector place;
        Vector values;    ///< of the forms
        Vector gradient;  ///< of the energy
        double energy;
    };

    State state_at(Vector place) const {
        Vector values = energy_.changes(place, energy_.values.size());
        values += energy_.values;
        Vector slopes = Vector::Zero(values.size());
        const double energy = energy_.smooth(values, slopes);
        const Index walls = energy_.walls();
        Vector gradient = Vector::Zero(place.size());
        blas::add_product(View(energy_.normals).rightCols(values.size() - walls),
                          slopes.data() + walls, 1, gradient);
        return {std::move(place), std::move(values), std::move(gradient), energy};
    }

    /// The precision of a normal about the centre that is expected to cross at most one wall.
    double fitting_precision() const {
        double precision = 2;
        while (sum_of(energy_.walls(), [&](Index f) {
                   return normal_cdf(-energy_.values[f] * std::sqrt(precision) /
                                     blas::norm(View(energy_.normals).col(f)));
               }) > 0.4)
            precision *= 1.5;
        return precision;
    }

    /// Counts how many draws of that normal are inside, and gives one of them.
    double log_share_inside(Stream& stream, double precision, Vector& inside) const {
        constexpr int tries = 128;
        double hits = 0;
        for (int k = 0; k < tries; ++k) {
            Vector place = vector_of(energy_.dimension(), [&](Index /*i*/) {
                return stream.normal() / std::sqrt(precision);
            });
            const Vector changes = energy_.changes(place, energy_.walls());
            if (max_of(changes.size(), [&](Index f) { return -changes[f] - energy_.values[f]; }) >=
                0)
                continue;
            ++hits;
            inside = std::move(place);
        }
        return std::log(hits / tries);
    }

    /// One trajectory under `share` of the energy plus `precision` |place|^2 / 2.
    void move(Stream& stream, double share, double precision, State& state) const {
        const Index d = energy_.dimension();
        // Each bounce leaves an error of the order of the step, and there are about d of them. The
        // step varies, so that some suit the sharpest part of the density.
        const auto steps = static_cast<int>(std::ceil(std::sqrt(d + 6.0)));
        const double step = 2 * stream.uniform() / (steps * std::sqrt(share + precision));
        Vector velocity = vector_of(d, [&](Index /*i*/) { return stream.normal(); });
        const auto total = [&](const State& at) {
            return share * at.energy +
                   (precision * at.place.squaredNorm() + velocity.squaredNorm()) / 2;
        };
        const auto kick = [&](const State& at) {
            for (Index i = 0; i < d; ++i)
                velocity[i] -= step / 2 * (share * at.gradient[i] + precision * at.place[i]);
        };
        const double before = total(state);
        State next = state;
        for (int k = 0; k < steps; ++k) {
            kick(next);
            if (!drift(step, velocity, next)) return;
            next = state_at(std::move(next.place));
            if (!std::isfinite(next.energy)) return;
            kick(next);
        }
        if (std::log(stream.uniform()) < before - total(next)) state = std::move(next);
        checkpoint();
    }

    /// Moves the place and the walls' slacks. False if it is caught in a corner.
    bool drift(double time, Vector& velocity, State& state) const {
        const Index walls = energy_.walls();
        Vector rates = energy_.changes(velocity, walls);
        for (Index bounces = 0; bounces < 20 * (velocity.size() + 10); ++bounces) {
            Index hit = -1;
            double until = time;
            for (Index f = 0; f < walls; ++f) {
                if (!(rates[f] < 0 && state.values[f] + until * rates[f] < 0)) continue;
                until = std::max(-state.values[f] / rates[f], 0.0);
                hit = f;
            }
            blas::add_product(velocity, &until, 1, state.place);
            if (hit < 0) return true;
            blas::add_product(rates, &until, 1, View(state.values).middleRows(0, walls));
            time -= until;
            const auto normal = View(energy_.normals).col(hit);
            const double push = -2 * rates[hit] / blas::dot(normal, normal);
            blas::add_product(normal, &push, 1, velocity);
            if (products_.size() > 0) {
                blas::add_product(View(products_).col(hit), &push, 1, rates);
            } else {
                rates = energy_.changes(velocity, walls);
            }
        }
        return false;
    }

    const Polytope& polytope_;
    BarrierEnergy energy_;
    Matrix products_;
};

}  // namespace corvec::detail
