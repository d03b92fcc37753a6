"""The guide's table of what works with what: each pairing works, or gets a clear error."""

import re
from pathlib import Path

import pytest
from pairings import CASES, USES, case_of

from hzmp_ompl import InputError

GUIDE = Path(__file__).parents[1] / "docs" / "guide.md"
KINDS = {name.partition(",")[0] for name in CASES}


def documented():
    """The kinds that each option is said to work with."""
    table = {}
    for options, kinds in re.findall(r"^\| (.*) \| (.*) \|$", GUIDE.read_text(), re.MULTILINE)[1:]:
        named = set(kinds.removeprefix("all").removeprefix(" but ").split(", ")) - {""}
        assert named <= KINDS
        for option in options.replace("`", "").split(", "):
            table[option] = KINDS - named if kinds.startswith("all") else named
    return table


def test_the_table_has_every_option_that_is_tried():
    assert documented().keys() == USES.keys()


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("option", USES)
def test_a_pairing_is_as_documented(option, name):
    if name.partition(",")[0] in documented()[option]:
        USES[option](case_of(name))
    else:
        with pytest.raises(InputError, match=r"^[^\n]+$"):
            USES[option](case_of(name))
