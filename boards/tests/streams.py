"""Drives and watches the board's streams in Amaranth's simulator."""

from amaranth.sim import Simulator


def simulate(dut, *testbenches, background=(), clocks=None):
    """`clocks` maps a domain to its MHz. The simulation fails if it has not ended after a millisecond."""
    simulator = Simulator(dut)
    for domain, mhz in (clocks or {"sync": 50}).items():
        simulator.add_clock(1e-6 / mhz, domain=domain)

    async def watchdog(ctx):
        await ctx.delay(1e-3)
        raise TimeoutError("the simulation hangs")

    for testbench in testbenches:
        simulator.add_testbench(testbench)
    for testbench in (*background, watchdog):
        simulator.add_testbench(testbench, background=True)
    simulator.run()


def beats(frame, **fields):
    """The beats of a frame, with junk in the unused lanes."""
    for at in range(0, len(frame), 8):
        part = frame[at : at + 8]
        data = int.from_bytes(part.ljust(8, b"\xee"), "little")
        yield {"data": data, "keep": (1 << len(part)) - 1, "last": at + 8 >= len(frame), **fields}


async def put(ctx, stream, payloads, pause=lambda: False):
    for payload in payloads:
        while pause():
            await ctx.tick()
        ctx.set(stream.payload, payload)
        ctx.set(stream.valid, 1)
        await ctx.tick().until(stream.ready)
        ctx.set(stream.valid, 0)


async def get_frame(ctx, stream, pause=lambda: False):
    """The next frame, and its last beat."""
    frame = b""
    while True:
        ctx.set(stream.ready, not pause())
        *_, taken, beat = await ctx.tick().sample(stream.valid & stream.ready, stream.payload)
        ctx.set(stream.ready, 0)
        if taken:
            frame += beat.data.to_bytes(8, "little")[: beat.keep.bit_count()]
            if beat.last:
                return frame, beat
