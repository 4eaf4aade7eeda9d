# amaranth: UnusedElaboratable=no
"""The buffers for NIC shells, in Amaranth's simulator."""

from random import Random

import pytest
from amaranth.sim import Simulator

from csid_hdl import Config
from csid_hdl.shell import RxBuffer, TxBuffer
from csid_model import InputError

SIZE = 512


def beats(frame, lanes, bad=False, **fields):
    """Each beat has its number in the upper bits of `user`."""
    for number, at in enumerate(range(0, len(frame), lanes)):
        part, last = frame[at : at + lanes], at + lanes >= len(frame)
        data = int.from_bytes(part.ljust(lanes, b"\xee"), "little")
        yield {"data": data, "keep": (1 << len(part)) - 1, "last": last, "user": number % 8 << 1 | bad & last, **fields}


def play(dut, offered, ready):
    """Offers beats, None being an idle clock, with the output ready as `ready(clock)` says.

    Returns each frame's bytes and beats, the gaps within frames, the input's stalls, and the counters.
    """
    frames, figures = [], {"gaps": 0, "stalls": 0}

    async def bench(ctx):
        waiting, partial, clock, quiet = offered[::-1], [], 0, 0
        while waiting or quiet < 8:
            clock += 1
            assert clock < 50 * len(offered) + 2000, "the buffer hangs"
            ctx.set(dut.i.valid, offering := bool(waiting and waiting[-1]))
            if offering:
                ctx.set(dut.i.payload, waiting[-1])
            ctx.set(dut.o.ready, taking := ready(clock))
            _, _, room, valid, beat = await ctx.tick().sample(dut.i.ready, dut.o.valid, dut.o.payload)
            figures["stalls"] += offering and not room
            figures["gaps"] += bool(partial) and not valid
            quiet = 0 if valid or waiting else quiet + 1
            if waiting and (room or not offering):
                waiting.pop()
            if valid and taking:
                partial.append(beat)
                if beat.last:
                    lanes = len(dut.o.payload.keep)
                    parts = (each.data.to_bytes(lanes, "little")[: each.keep.bit_count()] for each in partial)
                    frames.append((b"".join(parts), partial))
                    partial = []
        assert not partial
        figures.update({name: ctx.get(getattr(dut, name)) for name in ("dropped", "cut") if hasattr(dut, name)})

    simulator = Simulator(dut)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    return frames, figures


def config(width):
    return Config(width=width, user_bits=4, fields=1)


def numbered(rng, sizes):
    return [bytes([number]) + rng.randbytes(size - 1) for number, size in enumerate(sizes)]


@pytest.mark.parametrize(("width", "count"), [(8, 0), (64, 25), (1024, 60)])
def test_tx_frames_leave_without_gaps_and_with_their_end_known(width, count):
    rng, lanes = Random(width), width // 8
    sent = numbered(rng, [1, SIZE, SIZE + 1, lanes, *(rng.choice([60, rng.randint(1, 300)]) for _ in range(count))])
    offered = []
    for number, frame in enumerate(sent):
        for beat in beats(frame, lanes, bad=number % 3 == 0, verdict={"sid": number}):
            offered += [None] * (rng.random() < 0.3) + [beat | {"truncated": beat["last"] and number % 6 == 0}]
    frames, figures = play(TxBuffer(config(width), SIZE), offered, lambda _: rng.random() < 0.6)

    assert [frame for frame, _ in frames] == [frame[:SIZE] for frame in sent]
    assert (figures["gaps"], figures["cut"]) == (0, 1)
    for number, (frame, shown) in enumerate(frames):
        bad = number % 3 == 0 or len(sent[number]) > SIZE
        assert {(b.length, b.verdict.sid, b.truncated) for b in shown} == {(len(frame), number, number % 6 == 0)}
        assert [beat.user for beat in shown] == [place % 8 << 1 | bad for place in range(len(shown))]


def test_tx_drops_the_rest_of_a_long_frame():
    sent = numbered(Random(0), [3 * SIZE, 60])
    frames, _ = play(TxBuffer(config(256), SIZE), [b for frame in sent for b in beats(frame, 32)], lambda _: True)
    assert [(frame, shown[0].user) for frame, shown in frames] == [(sent[0][:SIZE], 1), (sent[1], 0)]


@pytest.mark.parametrize("width", [64, 512])
def test_tx_keeps_line_rate_with_four_beats_to_spare(width):
    lanes = width // 8
    sent = numbered(Random(0), [2048 - 4 * lanes, *[60] * 40, 2048 - 4 * lanes, 60])
    frames, figures = play(TxBuffer(config(width), 2048), [b for f in sent for b in beats(f, lanes)], lambda _: True)
    assert (len(frames), figures["stalls"]) == (len(sent), 0)


@pytest.mark.parametrize("width", [64, 1024])
def test_rx_loses_nothing_while_the_stage_keeps_up(width):
    rng = Random(width)
    sent = numbered(rng, [rng.choice([1, 60, 129, 2 * SIZE]) for _ in range(20)])
    offered = [None, *(beat for frame in sent for beat in beats(frame, width // 8, bad=frame[0] % 2))]
    frames, figures = play(RxBuffer(config(width), SIZE), offered, lambda _: True)
    assert [(frame, shown[-1].user & 1) for frame, shown in frames] == [(frame, frame[0] % 2) for frame in sent]
    assert (figures["dropped"], figures["cut"]) == (0, 0)


@pytest.mark.parametrize(("width", "longest"), [(128, SIZE // 2), (128, 2 * SIZE), (1024, 2 * SIZE)])
def test_rx_accounts_for_every_frame_when_it_overflows(width, longest):
    rng = Random(width)
    sent = numbered(rng, [rng.choice([1, longest, rng.randint(1, longest)]) for _ in range(60)])
    offered = [None, *(beat for frame in sent for beat in beats(frame, width // 8))]
    frames, figures = play(RxBuffer(config(width), SIZE), offered, lambda _: rng.random() < 0.4)

    numbers = [frame[0] for frame, _ in frames]
    assert numbers == sorted(set(numbers))
    for frame, shown in frames:
        assert sent[frame[0]].startswith(frame)
        assert shown[-1].user & 1 == (frame != sent[frame[0]])
    assert figures["dropped"] == len(sent) - len(frames) > 0
    assert figures["cut"] == sum(shown[-1].user & 1 for _, shown in frames)
    assert bool(figures["cut"]) == (longest > SIZE // 2)


def test_rx_skips_a_frame_that_began_during_reset():
    tail, whole = numbered(Random(0), [60, 60])
    frames, _ = play(RxBuffer(config(64), SIZE), [*beats(tail, 8), *beats(whole, 8)][3:], lambda _: True)
    assert [frame for frame, _ in frames] == [whole]


@pytest.mark.parametrize(("buffer", "size"), [(RxBuffer, 256), (RxBuffer, 3000), (TxBuffer, 0), (TxBuffer, 65536)])
def test_a_wrong_size_is_refused(buffer, size):
    with pytest.raises(InputError, match=f"x_buffer is {size}: it must be a power of two from 512 to"):
        buffer(Config(), size)
