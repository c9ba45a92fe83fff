import os
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from corvec._files.atomic import replacing


def write(path, content=b"new"):
    with replacing(path) as file:
        file.write(content)


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, error):
    path = tmp_path / "out"
    path.write_bytes(b"old")

    def fail():
        with replacing(path) as file:
            file.write(b"half")
            raise error

    with pytest.raises(error):
        fail()
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


def test_permissions_are_those_that_open_would_give(tmp_path):
    (tmp_path / "plain").write_bytes(b"")
    write(tmp_path / "out")
    assert (tmp_path / "out").stat().st_mode == (tmp_path / "plain").stat().st_mode
    (tmp_path / "out").chmod(0o640)
    write(tmp_path / "out")
    assert stat.S_IMODE((tmp_path / "out").stat().st_mode) == 0o640


def test_a_link_is_followed_even_if_it_dangles(tmp_path):
    (tmp_path / "link").symlink_to("real")
    for content in (b"first", b"second"):
        write(tmp_path / "link", content)
        assert (tmp_path / "link").is_symlink()
        assert (tmp_path / "real").read_bytes() == content


def test_errors_name_the_users_path(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"folder does not exist.*absent/out"):
        write(tmp_path / "absent" / "out")
    with pytest.raises(FileNotFoundError, match="names no file"):
        write(f"{tmp_path}/absent/")
    with pytest.raises(IsADirectoryError):
        write(tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_pipe_is_written_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with ThreadPoolExecutor(1) as pool:
        received = pool.submit(pipe.read_bytes)
        write(pipe)
    assert received.result() == b"new"
    assert pipe.is_fifo()


def test_an_open_descriptor_is_appended_to(tmp_path):
    path = tmp_path / "log"
    path.write_bytes(b"old ")
    with path.open("ab") as log:
        (tmp_path / "link").symlink_to(f"/dev/fd/{log.fileno()}")
        write(tmp_path / "link")
    assert path.read_bytes() == b"old new"


def test_a_failed_write_names_its_path(tmp_path):
    resource = pytest.importorskip("resource")
    path, before = tmp_path / "out", resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, before[1]))
    try:
        with pytest.raises(OSError, match="too large") as failure, replacing(path) as file:
            file.write(bytes(1000))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert failure.value.filename == str(path)
    assert list(tmp_path.iterdir()) == []
