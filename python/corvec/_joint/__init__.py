"""The distributions that users hold: a Joint, a Mixture of them, and either given a condition."""

# Pickles of the first release look for it here.
from corvec._joint.joint import Joint as Joint
