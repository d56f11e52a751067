"""Programs and scripts that were written against a release keep working."""

import pytest

from tests.compatibility import interface
from tests.examples import ROOT


@pytest.mark.parametrize("release", ["a5838cd", "45e0ffe"])
def test_every_released_import_argument_and_flag_remains(release):
    released = (ROOT / f"tests/fixtures/interface-{release}.txt").read_text().splitlines()
    imports = [line for line in released if line.startswith("from ")]
    assert len(imports) > 20
    for line in imports:
        exec(line, {})
    assert sorted(set(released) - {*imports, *interface.members(), *interface.flags()}) == []
