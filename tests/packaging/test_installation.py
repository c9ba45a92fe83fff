"""What every installed copy must have. These tests need no optional package."""

import importlib.metadata
import os
import re
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest

import corvec as cv
from corvec import _core

PACKAGE = Path(cv.__file__).parent


def python(script, **environment):
    command = [sys.executable, "-c", script]
    return subprocess.check_output(command, env=os.environ | environment, text=True)


def test_every_native_name_has_a_stub():
    assert (PACKAGE / "py.typed").is_file()
    stages = {name: value for name, value in vars(_core).items() if isinstance(value, ModuleType)}
    for stage, module in {"__init__": _core, **stages}.items():
        stub = (PACKAGE / "_core" / f"{stage}.pyi").read_text()
        declared = set(re.findall(r"^(?:def |class |from \. import )?(\w+)", stub, re.MULTILINE))
        assert {name for name in vars(module) if not name.startswith("_")} <= declared, stage


def test_metadata_has_the_version_and_the_licence():
    try:
        distribution = importlib.metadata.distribution("corvec")
    except importlib.metadata.PackageNotFoundError:
        pytest.skip("corvec is run from its source tree")
    assert distribution.version == cv.__version__
    assert "Permission is hereby granted" in distribution.read_text("licenses/LICENSE")
    assert not [file for file in distribution.files if file.suffix in {".hpp", ".cmake", ".a"}]


def test_cmake_has_the_same_version():
    assert (
        f"VERSION {cv.__version__} " in (Path(__file__).parents[2] / "CMakeLists.txt").read_text()
    )


def test_import_loads_nothing_slow():
    loaded = set(python("import corvec, sys; print(*sys.modules)").split())
    slow = {"pandas", "scipy.stats", "scipy.optimize", "tqdm", "matplotlib", "dask", "pyarrow"}
    assert "corvec._core" in loaded
    assert not loaded & {*slow, "corvec._cuda"}


def test_show_config_follows_the_environment():
    script = "import corvec; corvec.show_config()"
    text = python(script, CORVEC_SIMD="portable", OMP_NUM_THREADS="1", CUDA_VISIBLE_DEVICES="")
    settings = dict(re.split(r"\s{2,}", line, maxsplit=1) for line in text.splitlines())
    assert (settings["SIMD path"], settings["threads"]) == ("portable", "1")
    assert re.match(r"\S+ .*through SciPy", settings["BLAS"])
    assert re.search("without CUDA support|no CUDA device", settings["CUDA"])


def test_show_config_returns_its_table(capsys, simd_path):
    assert cv.show_config("dicts")["SIMD path"] == simd_path
    assert capsys.readouterr().out == ""
    with pytest.raises(ValueError, match="mode"):
        cv.show_config("html")
