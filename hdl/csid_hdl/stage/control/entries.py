"""The entries. One is put together in DRAFT and stored in a single clock, so no frame sees half of it."""

from collections.abc import Collection

from amaranth import C, Cat, Module, Signal, Value

from csid_hdl import registers as reg
from csid_hdl.config import Config, bits_for
from csid_hdl.stage.control.bus import RegisterBus
from csid_hdl.stage.control.shared import SharedTable
from csid_hdl.table.entry import FIELDS, implied_fields, stored_bits
from csid_hdl.table.rom import boots_in_bulk
from csid_hdl.toolkit.logic import any_of
from csid_hdl.toolkit.pipeline import Pipeline, Strobe


class Entry:
    """An entry's fields as attributes, named as in `csid_hdl.table.entry`. What a build lacks is a constant."""

    def __init__(self, fields: dict[str, Value]) -> None:
        self._fields = fields

    def __getattr__(self, name: str) -> Value:
        if name not in FIELDS:
            raise AttributeError(name)
        return self._fields[name]

    def replaced(self, **fields: Value) -> "Entry":
        """The entry with other values for some of its fields."""
        return Entry(self._fields | {name: value | C(0, FIELDS[name].width) for name, value in fields.items()})


def _places(mask: int) -> list[int]:
    return [place for place in range(mask.bit_length()) if mask >> place & 1]


def _scatter(packed: Value, mask: int, width: int) -> Value:
    """The bits of `packed` at the places that `mask` has set, and zeros between."""
    parts, place, used = [], 0, 0
    while place < width:
        stored = mask >> place & 1
        run = next((n for n in range(width - place) if mask >> place + n & 1 != stored), width - place)
        parts.append(packed[used : used + run] if stored else C(0, run))
        place, used = place + run, used + run * stored
    return Cat(parts)


def unpack_entry(
    pipe: Pipeline, config: Config, packed: Value, strobe: Strobe | None = None, names: Collection[str] = FIELDS
) -> Entry:
    """An entry from the bits that a build stores of the fields `names`, which are held from `strobe`.

    Each field is a signal, so only those still needed are delayed.
    """
    fields, used, implied = {}, 0, implied_fields(config)
    for name, mask in stored_bits(config).items():
        if mask and name in names:
            stored = pipe.wire(packed[used : used + mask.bit_count()], name=name)
            used += len(stored)
            held = pipe.hold(stored, strobe, slack=strobe.spacing - 1) if strobe else stored
            fields[name] = _scatter(held, mask, FIELDS[name].width)
        else:
            fields[name] = C(implied.get(name, 0), FIELDS[name].width)
    return Entry(fields)


class Entries:
    """Serves DRAFT, STORE and ENTRY."""

    def __init__(self, m: Module, config: Config, bus: RegisterBus, select: Value) -> None:
        self._config = config
        stored = sum(FIELDS[name].put(mask) for name, mask in stored_bits(config).items())
        masks = {word: mask for word in range(reg.DRAFT.words) if (mask := stored >> 32 * word & 0xFFFF_FFFF)}
        number, writes, stores = bus.word(reg.DRAFT), bus.writes(reg.DRAFT), bus.writes(reg.STORE)

        draft, lacking, spoilt, discard = [], [], Signal(), Signal(init=1)
        m.d.sync += discard.eq(bus.wrote(reg.STORE) & (bus.booted if boots_in_bulk(config) else 1))
        at = {word: Signal(name=f"at_word{word}", reset_less=True) for word in masks}
        for word, mask in masks.items():
            draft.append(Signal(mask.bit_count(), name=f"draft{word}", reset_less=True))
            m.d.sync += at[word].eq(number == word)
            with m.If(discard):
                m.d.sync += draft[-1].eq(0)
            with m.Elif(writes & at[word]):
                m.d.sync += draft[-1].eq(Cat(bus.data[place] for place in _places(mask)))
            lacking.append((number == word) & (bus.data & (mask ^ 0xFFFF_FFFF)).any())
        bus.refuse(reg.DRAFT, any_of(lacking))
        bus.refuse(reg.DRAFT, ~number.matches(*masks) & bus.data.any())
        m.d.sync += spoilt.eq(~discard & (spoilt | bus.wrote(reg.DRAFT) & bus.refused))

        slot_bits = bits_for(config.sids)
        bus.refuse(reg.STORE, spoilt | bus.data[slot_bits:].any())
        bus.refuse(reg.ENTRY, select[slot_bits:].any(), reads=True)
        parts = [(bus.reads_word(reg.ENTRY, word), mask.bit_count()) for word, mask in masks.items()]
        self._table = SharedTable(
            bus,
            "entries",
            depth=config.sids,
            strobe=stores,
            address=bus.data,
            data=Cat(draft),
            select=select,
            parts=parts,
        )
        bus.answer_zeroed(reg.ENTRY, _scatter(self._table.shown, stored, stored.bit_length()))

    def look_up(
        self,
        pipe: Pipeline,
        slot: Value,
        strobe: Strobe,
        names: Collection[str] | None = None,
        *,
        in_step: bool = False,
    ) -> Entry:
        """Takes a slot on the beat of `strobe`, and gives its entry, held. With `names`, the other fields are zero.

        See `SharedTable.look_up` for `in_step`.
        """
        pipe.section("entry")
        owners = [name for name, mask in stored_bits(self._config).items() for _ in range(mask.bit_count())]
        bits = [bit for bit, name in enumerate(owners) if name in names] if names else None
        packed = self._table.look_up(pipe, slot, strobe, bits, in_step=in_step)
        return unpack_entry(pipe, self._config, packed, strobe, names or FIELDS)
