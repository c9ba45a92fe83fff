"""Every call that a release took is still taken. A release adds its names to released_names.txt."""

import inspect
from operator import attrgetter
from pathlib import Path

import pytest

import corvec

RELEASED = Path(__file__).with_name("released_names.txt").read_text("utf-8").splitlines()


def signature(parameters):
    return inspect.signature(eval(f"lambda {parameters}: None"))


def broken(released, present):
    """Return the parameters that went, moved or changed their default, or are newly required."""
    old, new = released.parameters, present.parameters
    faults = [
        name
        for k, (name, one) in enumerate(old.items())
        if name not in new
        or (one.default is not one.empty and new[name].default != one.default)
        or (
            one.kind != one.KEYWORD_ONLY
            and (new[name].kind, list(new).index(name)) != (one.kind, k)
        )
    ]
    return faults + [
        name for name, one in new.items() if name not in old and one.default is one.empty
    ]


def test_every_released_name_and_argument_stays():
    joint = corvec.Joint([corvec.Normal()], [[1]], method="latent")
    unexported = joint.given({}), joint.probability({}), corvec.Mixture({"a": joint}).report
    owners = {type(one).__name__: type(one) for one in unexported}
    for line in RELEASED:
        name, is_call, parameters = line.removesuffix(")").partition("(")
        owner, _, member = name.partition(".")
        found = getattr(owners[owner], member) if owner in owners else attrgetter(name)(corvec)
        if is_call:
            assert broken(signature(parameters), inspect.signature(found)) == [], name


@pytest.mark.parametrize(
    ("present", "faults"),
    [
        ("a=0, b=1, d=3, *, e=4, c=2", []),
        ("a, b=1", ["c"]),
        ("a, b=0, *, c=2", ["b"]),
        ("a, *, b=1, c=2", ["b"]),
        ("a, d=3, b=1, *, c=2", ["b"]),
        ("a, b=1, *, c=2, d", ["d"]),
    ],
)
def test_a_broken_call_is_found(present, faults):
    assert broken(signature("a, b=1, *, c=2"), signature(present)) == faults
