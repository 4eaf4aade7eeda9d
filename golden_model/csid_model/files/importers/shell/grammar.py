"""A script's structure. Text that is not quite a script, such as a page of notes, still gives its commands."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

from ....errors import InputError
from ..ledger import Line

MAX_DEPTH = 40

_INNER = r"\((?:[^()]++|\((?:[^()]++|\([^()]*+\))*+\))*+\)"
SUBSTITUTION = rf"\${_INNER}|`[^`\n]*+`|\$\{{[^}}\n]{{0,200}}\}}"
DOUBLE_QUOTED = rf'"(?:[^"\\$`]++|\\[\s\S]|{SUBSTITUTION}|[$`])*+"'
SINGLE_QUOTED = r"(?<![A-Za-z])'[^']*+'|'[^'\n]*+'"
"""After a letter, a quote that does not close on its line is an apostrophe."""
_TOKEN = re.compile(
    r"(?P<blank>(?:[^\S\n]|\\[ \t]*\n)++|#[^\n]*)"
    r"|(?P<arithmetic>\(\([^\n]{0,200}?\)\))"
    r"|(?P<operator>\n|;;&?|&&|\|\||\|&?|&(?!>)|[;()])"
    r"|(?P<redirection>(?!<[\w-]{1,40}>)(?:\d?(?:<<<|<<-?|>>|[<>]&?)|&>>?))"
    rf"|(?P<word>(?:=\([^()]*+\)|[^\s;&|()<>'\"`$\\=]++|<[\w-]{{1,40}}>|\\\S|\\ (?![ \t]*\n)|\\\n"
    rf"|{SINGLE_QUOTED}|{DOUBLE_QUOTED}|{SUBSTITUTION}|[$'\"`=]|\\(?![ \t]*\n))++)"
)
_SEPARATORS = ("\n", ";", "&")


@dataclass
class _Token:
    kind: str
    text: str
    lines: list[Line]
    document: list[Line] = field(default_factory=list)


@dataclass
class Simple:
    """`target` is the file that it writes to, and `document` its here-document."""

    lines: list[Line]
    words: list[str] = field(default_factory=list)
    target: str = ""
    document: list[Line] = field(default_factory=list)
    literal_document: bool = False
    reached: bool = False


class Chain(NamedTuple):
    """Commands, each with the `&&`, `||` or `|` before it."""

    links: list[tuple[str, "Part"]]


class Branch(NamedTuple):
    """Of an `if` or a loop, with a `condition`; or of a `case`, with `patterns`."""

    line: Line
    condition: list["Part"]
    patterns: list[str]
    body: list["Part"]


class Compound(NamedTuple):
    """`words` are a function's name, the subject of a `case`, or the variable and the items of a `for`."""

    kind: str
    line: Line
    words: list[str]
    branches: list[Branch]


Part = Simple | Chain | Compound


def parse(lines: Sequence[Line]) -> list[Part]:
    return _Parser(_tokens(lines)).sequence(())


def simples(parts: Iterable[Part]) -> Iterator[Simple]:
    """Every simple command, however deep."""
    for part in parts:
        if isinstance(part, Simple):
            yield part
        elif isinstance(part, Chain):
            yield from simples(link for _, link in part.links)
        else:
            yield from simples(each for branch in part.branches for each in (*branch.condition, *branch.body))


def _tokens(lines: Sequence[Line]) -> list[_Token]:
    text = "".join(line.text + "\n" for line in lines)
    tokens: list[_Token] = []
    waiting: list[_Token] = []
    place, ends = 0, list(accumulate(len(line.text) + 1 for line in lines))
    while found := _TOKEN.match(text, place):
        first, last, row = (bisect_right(ends, at) for at in (found.start(), found.end() - 1, found.end()))
        place = found.end()
        if found.lastgroup == "blank":
            continue
        tokens.append(_Token(found.lastgroup or "", found[0], list(lines[first : last + 1])))
        if len(tokens) > 1 and tokens[-2].text.lstrip("0123456789") in ("<<", "<<-"):
            waiting.append(tokens[-1])
        if found[0] == "\n":
            for delimiter in waiting:
                end = re.sub(r"""['"\\]""", "", delimiter.text)
                while row < len(lines):
                    line, row, place = lines[row], row + 1, ends[row]
                    if line.text.strip() == end:
                        break
                    delimiter.document.append(line)
            waiting = []
    return tokens


class _Parser:
    def __init__(self, tokens: list[_Token]) -> None:
        self._tokens = tokens[::-1]
        self._depth = 0

    def _peek(self, ahead: int = 0) -> str:
        return self._tokens[-1 - ahead].text if len(self._tokens) > ahead else ""

    def _take(self, *texts: str) -> bool:
        if found := self._peek() in texts:
            self._tokens.pop()
        return found

    def _skip(self, *texts: str) -> None:
        while self._take(*texts):
            pass

    def _words(self) -> list[str]:
        words = []
        while self._tokens and self._tokens[-1].kind in ("word", "arithmetic"):
            words.append(self._tokens.pop().text)
        return words

    def sequence(self, ends: tuple[str, ...]) -> list[Part]:
        """Up to one of `ends`, which stays; or up to the end of the text."""
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise InputError(f"commands are nested more than {MAX_DEPTH} deep")
        parts: list[Part] = []
        self._skip(*_SEPARATORS)
        while self._tokens and self._peek() not in ends:
            links = [("", self._command())]
            while (operator := self._peek()) in ("&&", "||", "|", "|&"):
                self._tokens.pop()
                self._skip("\n")
                if self._tokens:
                    links.append((operator, self._command()))
            parts.append(Chain(links) if links[1:] else links[0][1])
            self._skip(*_SEPARATORS)
        self._depth -= 1
        return parts

    def _command(self) -> Part:
        line, first = self._tokens[-1].lines[0], self._peek()
        if first == "function" or (self._peek(1), self._peek(2)) == ("(", ")"):
            self._take("function")
            name = self._tokens.pop().text if self._tokens else ""
            self._skip("(", ")", "\n")
            body = self._block("}") if self._take("{") else []
            return Compound("function", line, [name], [Branch(line, [], [], body)])
        if self._take("{", "("):
            part = Compound("block", line, [], [Branch(line, [], [], self._block("}" if first == "{" else ")"))])
        elif first == "if":
            part = self._if(line)
        elif self._take("for", "while", "until"):
            words, condition = (self._words(), []) if first == "for" else ([], self.sequence(("do",)))
            self._skip(*_SEPARATORS)
            body = self._block("done") if self._take("do") else []
            part = Compound(first, line, words, [Branch(line, condition, [], body)])
        elif first == "case" and self._peek(2) == "in":
            part = self._case(line)
        else:
            return self._simple()
        while self._tokens and self._tokens[-1].kind == "redirection":
            del self._tokens[-2:]
        return part

    def _block(self, end: str) -> list[Part]:
        body = self.sequence((end,))
        self._take(end)
        return body

    def _if(self, line: Line) -> Compound:
        branches: list[Branch] = []
        while (keyword := self._peek()) in (("elif", "else") if branches else ("if",)):
            own = self._tokens.pop().lines[0]
            condition = self._block("then") if keyword != "else" else []
            branches.append(Branch(own, condition, [], self.sequence(("elif", "else", "fi"))))
        self._take("fi")
        return Compound("if", line, [], branches)

    def _case(self, line: Line) -> Compound:
        subject = self._peek(1)
        del self._tokens[-3:]
        branches = []
        self._skip("\n")
        while self._tokens and not self._take("esac"):
            own, patterns = self._tokens[-1].lines[0], []
            while self._tokens and not self._take(")", "\n"):
                patterns.append(self._tokens.pop().text)
            body = self.sequence((";;", ";;&", "esac"))
            branches.append(Branch(own, [], [each for each in patterns if each not in "(|"], body))
            self._skip(";;", ";;&", "\n")
        return Compound("case", line, [subject], branches)

    def _simple(self) -> Simple:
        simple = Simple(list(self._tokens[-1].lines))
        if self._tokens[-1].kind == "operator":  # one that closes nothing
            self._tokens.pop()
            return simple
        testing = self._peek() == "[["
        while self._tokens and (self._tokens[-1].kind != "operator" or (testing and self._peek() != "\n")):
            token = self._tokens.pop()
            simple.lines += token.lines
            testing &= token.text != "]]"
            if token.kind != "redirection" or testing:
                simple.words.append(token.text)
            elif self._tokens and self._tokens[-1].kind == "word":
                operand = self._tokens.pop()
                if token.text in (">", ">>"):
                    simple.target = operand.text
                elif token.text in ("<<", "<<-"):
                    simple.document, simple.literal_document = operand.document, operand.text[0] in "'\"\\"
        simple.lines = list(dict.fromkeys(simple.lines))
        return simple
