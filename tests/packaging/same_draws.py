"""Check that the output of examples/cpp/pipeline.cpp, on standard input, has Python's draws."""

import sys

import numpy as np

import corvec as cv

days = [
    [18.2, 21.5, 25.1, 19.9, 28.4, 23.0, 26.7, 17.3],
    [310, 280, 520, 350, 610, 450, 480, 190],
    [0, 1, 1, 0, 4, 0, 3, 1],
]
target = cv.corr(np.transpose(days), method="spearman")
target[1, 2] = target[2, 1] = -0.5
margins = [cv.Normal(22, 4), cv.Gamma(8, scale=50), cv.Poisson(1.25)]
repaired = cv.nearest_correlation(cv.match(target, margins, method="spearman"), min_eigenvalue=0.01)
assert repaired.distance > 0.1

native = np.loadtxt(sys.stdin.read().split("First draws\n")[1].splitlines())
joint = cv.Joint(margins, repaired.matrix, method="latent")
np.testing.assert_allclose(native, joint.sample(5, rng=1), rtol=1e-9)
print("C++ and Python give the same draws")
