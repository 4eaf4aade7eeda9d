"""The host's end of the UART, on a pseudo-terminal with a device that misbehaves."""

import os
import select
import threading
import time
import tty
from contextlib import contextmanager

import pytest

from csid_boards.link import LinkError, RefusedError, SerialLink
from csid_boards.message import LENGTH, Kind, Message
from csid_cli.main import main


@contextmanager
def device(reply):
    """The path of a port on which each request is answered with `reply(request)`, and the list of requests."""
    near, far = os.openpty()
    tty.setraw(far)
    requests, ended = [], threading.Event()

    def serve():
        while not ended.is_set():
            if select.select([near], [], [], 0.02)[0]:
                requests.append(Message.from_bytes(os.read(near, LENGTH)))
                os.write(near, reply(requests[-1]))

    server = threading.Thread(target=serve)
    server.start()
    try:
        yield os.ttyname(far), requests
    finally:
        ended.set()
        server.join()
        os.close(near)
        os.close(far)


def done(request, value=42):
    return request._replace(kind=Kind.DONE, value=value).to_bytes()


@pytest.mark.parametrize(
    "first",
    [
        lambda request: b"",
        lambda request: done(request, 1)[:-1],
        lambda request: done(request, 1)[:5] + done(request, 0xFFFF)[5:8] + b"\0\0",
        lambda request: Message(Kind.DAMAGED, 0, 0).to_bytes(),
        lambda request: done(request._replace(tag=request.tag + 1), 1),
        lambda request: done(request._replace(address=0), 1),
    ],
    ids=["lost", "cut short", "damaged", "request damaged", "another tag", "another address"],
)
def test_a_request_is_sent_again_with_the_same_tag(first):
    replies = iter((first, lambda request: b"\x00noise\xff" + done(request)))
    with device(lambda request: next(replies)(request)) as (port, requests), SerialLink(port, timeout=0.3) as link:
        assert link.read(8) == 42
    assert requests == [requests[0]] * 2


def test_a_new_link_never_starts_with_a_write_and_each_request_has_a_new_tag():
    with device(done) as (port, requests), SerialLink(port) as link:
        for _ in range(40):
            link.write(4, 5)
    assert [request.kind for request in requests] == [Kind.READ] + [Kind.WRITE] * 40
    assert all(requests[n].tag != requests[n + 1].tag for n in range(40))


def test_a_refusal_is_an_error():
    with device(lambda request: request._replace(kind=Kind.REFUSED).to_bytes()) as (port, _), SerialLink(port) as link:
        with pytest.raises(RefusedError, match="refused a read at 0x0008"):
            link.read(8)


def test_a_port_in_use_is_left_alone():
    with device(done) as (port, _), SerialLink(port), pytest.raises(LinkError, match="another program is using"):
        SerialLink(port)


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (lambda request: b"", "no answer at 115200 baud"),
        (lambda request: request.to_bytes(), "the port only echoes"),
        (lambda request: b"login: ", "no sound answer at 115200 baud, only b'login: "),
        (done, "not a board that this version of csid knows"),
    ],
    ids=["silent", "looped back", "a console", "another identity"],
)
def test_a_wrong_device_gets_a_clear_error_and_is_not_written_to(reply, message, capsys):
    with device(reply) as (port, requests):
        started = time.monotonic()
        assert main(["ctl", port, "show"]) == 2
    assert time.monotonic() - started < 10
    assert f"csid: error: {port}: {message}" in capsys.readouterr().err
    assert {request.kind for request in requests} == {Kind.READ}


def test_what_is_no_serial_port_gets_a_clear_error(tmp_path, capsys):
    (tmp_path / "file").write_text("kept")
    for name, message in (
        ("absent", "no such file or directory"),
        ("file", "not a serial port"),
        ("", "is a directory"),
    ):
        assert main(["ctl", str(tmp_path / name), "counters"]) == 2
        assert capsys.readouterr().err == f"csid: error: {tmp_path / name}: {message}\n"
    assert (tmp_path / "file").read_text() == "kept"
