"""The register map is consistent, and its page and its C header are current."""

import subprocess
from itertools import pairwise
from pathlib import Path

import pytest

from csid_cli.main import main
from csid_hdl import Config
from csid_hdl import registers as reg
from csid_hdl.reference.markdown import MARK, refreshed
from csid_hdl.table.entry import FIELDS
from csid_hdl.table.functions import places

PAGE = Path(__file__).parents[2] / "docs" / "registers.md"

PROGRAM = """
#include <stdio.h>
#include "csid_regs.h"
#include "csid_regs.h"
#define GET(words, field) ((words[field##_WORD] & field##_MASK) >> field##_SHIFT)

int main(void) {
    static const unsigned identity[CSID_IDENTITY_WORDS] = {%s}, salts[4][15] = CSID_FUNCTION_SALTS;
    unsigned features = GET(identity, CSID_IDENTITY_FEATURES);
    printf("%%d ", identity[0] == CSID_MAGIC);
    printf("%%u %%u ", GET(identity, CSID_IDENTITY_SIDS), GET(identity, CSID_IDENTITY_PASSES));
    printf("%%d ", (features & (CSID_FEATURE_POP | CSID_FEATURE_VSID)) == CSID_FEATURE_POP);
    printf("%%u %%d ", CSID_OUTCOMES + 8 * CSID_OUTCOME_TRUNCATED, CSID_ENTRY_TARGETS_WORD);
    printf("%%u", (0x0107 ^ salts[2][0] ^ salts[2][9]) %% 2048);
    return 0;
}
"""


def test_the_page_is_current():
    page = PAGE.read_text()
    assert page == refreshed(page), MARK


def test_registers_are_aligned_and_apart():
    assert all(register.address % (4 * register.words) == 0 for register in reg.REGISTERS)
    assert all(low.at(low.words) <= high.address for low, high in pairwise(reg.REGISTERS))


def test_fields_are_apart_and_within_their_register():
    for register, fields in [*((each, each.fields) for each in reg.REGISTERS), (reg.ENTRY, FIELDS.values())]:
        assert all(low.span.stop <= high.low for low, high in pairwise(fields))
        assert all(field.span.stop <= 32 * register.words for field in fields)


@pytest.mark.parametrize("language", [("-xc", "-std=c89"), ("-xc++", "-std=c++17")], ids=["c", "c++"])
def test_the_header_compiles_and_decodes_an_identity(tmp_path, language):
    assert main(["header", "-o", str(tmp_path / "csid_regs.h")]) == 0
    words = reg.IDENTITY.split(reg.identity(Config(sids=4096, passes=3)))
    (tmp_path / "main.c").write_text(PROGRAM % ", ".join(map(hex, words)))
    subprocess.run(["g++", *language, "-pedantic", "-Wall", "-Wextra", "-Werror", "main.c"], cwd=tmp_path, check=True)
    printed = subprocess.run([tmp_path / "a.out"], capture_output=True, text=True, check=True).stdout
    assert printed == f"1 4096 3 1 {0x3B8} 32 {dict(places((2, 0x0107), 2048))[2]}"
