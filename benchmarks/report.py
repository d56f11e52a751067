"""Markdown tables, and putting them between a page's marker comments."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"
#: How many times contenders take turns. Their mean times are compared.
TURNS = 3


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def short(number: float) -> str:
    """Three significant figures at most: 157, 16k, 1.29M."""
    for size, letter in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if number >= size * 0.9995:
            return f"{number / size:.3g}{letter}"
    return f"{number:.3g}"


def ratio(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"


def rewrite(page: Path, sections: Mapping[str, str]) -> None:
    text = page.read_text("utf-8")
    for name, body in sections.items():
        marked = re.compile(f"(?<=<!-- {name}:start -->\n).*?(?=<!-- {name}:end -->)", re.DOTALL)
        found = marked.search(text)
        if not found:
            raise ValueError(f"{page} has no markers for {name!r}")
        text = text[: found.start()] + body + "\n" + text[found.end() :]
    page.write_text(text, "utf-8")
