"""Reading text, and writing outputs whole or not at all."""

import os

import pytest

from csid_model import InputError, load_node
from csid_model.files.nodefile import is_node_file
from csid_model.files.output import make_folder, open_whole, write_whole
from csid_model.files.text import decode_text, read_text


def test_size_limit(tmp_path):
    (tmp_path / "f").write_text("12345")
    assert read_text(tmp_path / "f", limit=5) == "12345"
    with pytest.raises(InputError, match="f: larger than the limit of 4 bytes"):
        read_text(tmp_path / "f", limit=4)


def test_a_node_file_has_a_size_limit(tmp_path):
    with (tmp_path / "f").open("wb") as file:
        file.truncate(2**25 + 1)
    with pytest.raises(InputError, match="limit of 33,554,432 bytes"):
        load_node(tmp_path / "f")


@pytest.mark.parametrize(("name", "cause"), [("absent", "No such file"), (".", "Is a directory")])
def test_unreadable(tmp_path, name, cause):
    with pytest.raises(InputError, match=f"cannot read: {cause}"):
        read_text(tmp_path / name)


def test_a_comment_may_be_in_any_code_page():
    assert decode_text("a = 1 # Zürich\r\nb = 2\r".encode("cp1252"), "f") == "a = 1 # Z\ufffdrich\nb = 2\n"


def test_a_node_file_is_known_by_a_table_on_any_line_and_in_any_case():
    assert is_node_file("# from: ip -6 route show\n[[SID]]\n")
    assert not is_node_file("description [[sid]]\n")


def test_text_pasted_from_a_web_page():
    assert decode_text("a\xa0=\xa01".encode(), "f") == "a = 1"


def test_joined_files_lose_all_their_marks():
    assert decode_text("a\n".encode("utf-8-sig") * 2, "f") == "a\na\n"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ('\n# é\nname = "é"'.encode("cp1252"), "f: line 3: not valid UTF-8; save the file as UTF-8"),
        ("a = 1".encode("utf-16")[:-1], "f: line 1: not valid UTF-16"),
        (bytes.fromhex("d4c3b2a102000400"), "f: not a text file"),
        (b"ab\0c", "f: not a text file$"),
        (b"\nab\0", "f: not a text file; line 2 has a NUL"),
        (b"ab\nc\0", "f: not a text file; line 2 has a NUL"),
    ],
)
def test_not_text(data, message):
    with pytest.raises(InputError, match=message):
        decode_text(data, "f")


def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path):
    write_whole(tmp_path / "out", "é")
    with pytest.raises(KeyboardInterrupt), open_whole(tmp_path / "out") as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"out": b"\xc3\xa9"}


def test_links_and_permissions_survive(tmp_path):
    (tmp_path / "real").touch(0o600)
    (tmp_path / "link").symlink_to("real")
    write_whole(tmp_path / "link", b"new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").read_bytes() == b"new"
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600


def test_a_pipe_is_written_through_and_may_break(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_whole(tmp_path / "pipe", b"through")
    assert os.read(reader, 99) == b"through"
    with pytest.raises(BrokenPipeError), open_whole(tmp_path / "pipe") as file:
        os.close(reader)
        file.write(b"lost")


@pytest.mark.parametrize(("name", "cause"), [("absent/out", "No such file"), (".", "Is a directory")])
def test_unwritable(tmp_path, name, cause):
    with pytest.raises(InputError, match=f"cannot write: {cause}"):
        write_whole(tmp_path / name, b"")


def test_a_folder_is_made_with_those_above_it_or_found(tmp_path):
    make_folder(tmp_path / "a/b")
    write_whole(tmp_path / "a/b/file", b"kept")
    make_folder(tmp_path / "a/b")
    with pytest.raises(InputError, match="file: cannot make this folder: File exists"):
        make_folder(tmp_path / "a/b/file")
    assert (tmp_path / "a/b/file").read_bytes() == b"kept"
