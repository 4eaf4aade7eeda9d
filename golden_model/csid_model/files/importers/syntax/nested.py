"""Nested configuration, by indentation, in braces or as `set` lines, as flat statements that each hold their path."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from ..ledger import Ledger, Line

MAX_WORDS = 64
"""In a statement, with its path. No router nests so deeply, and the limit keeps the work linear."""
TOP = ""

Words = tuple[str, ...]

_REMARK = re.compile(r"(?:^|\s)(?:[!#\u2190]|//|<[-=<])")
"""A comment, or the arrow with which a guide points at a line."""
_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"?|/\*.*?(?:\*/|$)|(?:#|<[-=<]).*|[{};\[\]]|<[^\s<>]*>|[^\s{};\[\]"]+')


@dataclass(eq=False, slots=True)
class Statement:
    """`words` are those of the blocks around the statement, and from `own` on its own. A reader sets `used`."""

    line: Line
    words: Words
    own: int = 0
    parent: "Statement | None" = None
    used: bool = False
    undone: bool = False
    """A later statement took it back."""
    foreign: bool = False
    """It is of no kind that the reader knows, so using what stands under it does not use it."""

    def after(self, *keys: str) -> Words | None:
        """The words after the first place where `keys` stand in a row."""
        for place, word in enumerate(self.words):
            if word == keys[0] and self.words[place : place + len(keys)] == keys:
                return self.words[place + len(keys) :]
        return None


@dataclass
class _Block:
    kind: str | None
    indent: int
    words: Words
    statement: Statement | None = None
    flat: bool = False
    """Neither it nor anything under it is indented so far, so a line at its own indentation may be part of it."""


def indented(lines: Iterable[Line], homes: Mapping[str, Collection[str]]) -> list[Statement]:
    """The shape of FRR and IOS XR. `homes` gives, for a line's first word or two, the blocks in which it can stand.

    Routers go by that and not by indentation, so text that has lost its indentation reads the same.
    """
    openers = {kind for kinds in homes.values() for kind in kinds}
    stack, statements = [_Block(TOP, -1, ())], []
    for line in lines:
        text = line.text.expandtabs()
        indent, words = len(text) - len(text.lstrip()), _REMARK.split(text)[0].split()
        if not words:
            for block in stack:
                block.flat &= block.indent != indent or "!" not in text
            continue
        words[0] = words[0].lower()
        if words[0] in ("end", "root", "quit", "exit") or words[0].startswith("exit-"):
            _leave(stack, words[0], indent)
            continue
        keys = words[1:] if words[0] == "no" else words
        kind = next((key for key in (" ".join(keys[:2]), *keys[:1]) if key in homes), None)
        around = [place for place, block in enumerate(stack) if block.indent < indent + block.flat]
        fits = [place for place, block in enumerate(stack) if kind and block.kind in homes[kind]]
        del stack[max(set(around) & set(fits) or fits or around) + 1 :]
        parent = stack[-1]
        parent.flat &= indent <= parent.indent
        statements.append(
            Statement(line, (*parent.words, *words), len(parent.words), parent.statement, foreign=not kind)
        )
        if len(statements[-1].words) <= MAX_WORDS:
            kind = kind if kind in openers and keys is words else None
            flat = bool(kind) and (parent.kind == TOP or parent.indent == indent)
            stack.append(_Block(kind, indent, statements[-1].words, statements[-1], flat))
    return _with_undoing(statements, "no")


def _leave(stack: list[_Block], command: str, indent: int) -> None:
    if command in ("end", "root"):
        del stack[1:]
    elif places := [place for place, block in enumerate(stack) if block.kind and block.indent >= indent]:
        # The block at this indentation, or else the outermost that is indented further.
        level = [place for place in places if stack[place].indent == indent]
        del stack[(level or places[:1])[-1] :]


def braced(lines: Iterable[Line]) -> list[Statement]:
    """The shape of Junos. A list in brackets is a statement for each item, and what is inactive is `undone`."""
    stack = [Statement(Line(0, ""), ())]
    statements: list[Statement] = []
    words: list[str] = []
    for line, tokens in _tokens(lines):
        if tokens[:2] == ["[", "edit"]:
            stack, words = [Statement(line, tuple(tokens[2:-1][:MAX_WORDS]))], []
            continue
        if tokens[0] in ("edit", "top") and len(stack) == 1 and not {"{", ";"} & set(tokens):
            stack = [Statement(line, (*stack[0].words, *tokens[1:])[:MAX_WORDS] if tokens[0] == "edit" else ())]
            continue
        # Only a list in brackets goes on over the end of a line.
        for token in [*tokens, ";"] if "[" not in (*words[:MAX_WORDS], *tokens) or "]" in tokens else tokens:
            if token not in ("{", "}", ";"):
                words.append(token)
                continue
            parent = stack[-1]
            around, inactive = parent.words[:MAX_WORDS], parent.undone or "inactive:" in words[:2]
            own = [word.strip('"') for word in words if word not in ("inactive:", "protect:", "replace:")]
            own = own[1:] if own[:1] in (["set"], ["activate"]) and len(stack) == 1 else own
            for each in (items := _unlisted(own)):
                statements.append(Statement(line, (*around, *each), len(around), parent, undone=inactive))
            if token == "{":
                stack.append(statements[-1] if items else parent)
            elif token == "}" and len(stack) > 1:
                stack.pop()
            words = []
    return _with_undoing(statements, "delete", "deactivate")


def _tokens(lines: Iterable[Line]) -> Iterator[tuple[Line, list[str]]]:
    in_comment = False
    for line in lines:
        tokens = _TOKEN.findall("/*" + line.text if in_comment else line.text)
        in_comment = bool(tokens) and tokens[-1].startswith("/*") and not tokens[-1][2:].endswith("*/")
        if tokens := [token for token in tokens if not token.startswith(("/*", "#", "<-", "<=", "<<"))]:
            yield line, tokens


def _unlisted(words: list[str]) -> list[list[str]]:
    if "[" not in words:
        return [words] if words else []
    start = words.index("[")
    return [[*words[:start][:MAX_WORDS], item] for item in words[start + 1 :] if item != "]"]


def _with_undoing(statements: list[Statement], *verbs: str) -> list[Statement]:
    """Marks all that a later `no` or `delete` takes back. One that takes back nothing stays unused."""
    undoers: dict[Words, Statement] = {}
    for statement in reversed(statements):
        words, own = statement.words, statement.own
        if words[own:] and words[own] in verbs:
            undoers[words[:own] + words[own + 1 :]] = statement
            statement.undone = True
        for length in range(1, min(len(words), MAX_WORDS) + 1) if undoers else ():
            if (undoer := undoers.get(words[:length])) and undoer is not statement:
                statement.undone = statement.used = undoer.used = True
    return statements


def settle(statements: Sequence[Statement], lines: Iterable[Line], ledger: Ledger) -> None:
    """Gives back every statement that the reader did not use. All under a keyword with srv6 in it is about SRv6."""
    ledger.use(*(line.number for line in lines))
    blocks = {statement.parent for statement in statements}
    for statement in reversed(statements):
        if statement.used and statement.parent and not statement.parent.foreign:
            statement.parent.used = True
    for statement in statements:
        own = statement.words[statement.own :]
        if statement.used or "description" in (*own[:1], *own[-2:-1]):
            continue
        within = statement not in blocks and any("srv6" in word for word in statement.words)
        around = statement.parent.words[statement.parent.own :] if within and statement.parent else ()
        state = ["(inactive)"] * (statement.undone and "inactive:" in statement.line.text)
        ledger.leave(statement.line._replace(text=" ".join([*around, *own, *state])), within)
