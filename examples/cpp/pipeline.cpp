// Estimate, match, repair and sample. `Joint(margins, target, method)` does the middle two itself.
#include <corvec/corvec.hpp>
#include <iostream>

int main() {
    using corvec::Method;
    // Made-up days: the temperature, the sales and the number of complaints.
    const corvec::Matrix days{{18.2, 310, 0}, {21.5, 280, 1}, {25.1, 520, 1}, {19.9, 350, 0},
                              {28.4, 610, 4}, {23.0, 450, 0}, {26.7, 480, 3}, {17.3, 190, 1}};
    corvec::Matrix target = corvec::corr(days, Method::spearman);
    // A scenario in which complaints fall with sales. No joint distribution has all three pairs.
    target(1, 2) = target(2, 1) = -0.5;

    const corvec::Margins margins{corvec::Normal(22, 4), corvec::Gamma(8, 50),
                                  corvec::Poisson(1.25)};
    const corvec::Matrix latent = corvec::match(target, margins, Method::spearman);
    const auto repaired = corvec::nearest_correlation(latent, {.min_eigenvalue = 0.01});
    const corvec::Joint joint(margins, repaired.matrix, Method::latent);
    const corvec::RowMatrix draws = joint.sample(100'000, 1);

    std::cout << "Target\n" << target << "\n\n";
    std::cout << "Sampled\n" << corvec::corr(draws, Method::spearman) << "\n\n";
    std::cout.precision(12);
    std::cout << "First draws\n" << draws.topRows(5) << '\n';
}
