"""The README and the docs: their examples, links and lists. `make docs` checks the built site."""

import inspect
import re
import shlex

import pytest

import beam_entropy
import beam_entropy.io
from beam_entropy import Divergence, EntropyEstimate, InformationEstimate
from beam_entropy.cli import arguments
from tests.examples import ENGINES, PAGES, ROOT, blocks, parse, run_page

PAGE_NAMED = {page.name: page for page in PAGES}
TEXTS = {page.name: page.read_text("utf-8") for page in PAGES}
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (beam_entropy, beam_entropy.io)
    for name in module.__all__
}


def page_of(*examples):
    return "".join(f"```{opening}\n{text}\n```\n" for opening, text in examples)


@pytest.mark.parametrize(
    "name", [name for name, text in TEXTS.items() if any(block.is_run for block in parse(text))]
)
def test_examples_run_as_printed(name, tmp_path):
    run_page(TEXTS[name], tmp_path)
    for plot in re.findall(r"--plot (\S+)", "".join(blocks(PAGE_NAMED[name], "console"))):
        assert (tmp_path / plot).stat().st_size > 10_000


@pytest.mark.parametrize(
    "example",
    [
        ("python", "beam.Pipeline()"),
        ("python", "TestPipeline(options=options)"),
        ("python", "beam.Pipeline('DirectRunner')"),
        ("python", f"engine = {ENGINES[0]!r}\nengine = None\nbeam.Pipeline(runner=engine)"),
        ("python", "[1, 2] | beam.Map(print)"),
        ("yaml", "pipeline: {transforms: []}"),
        ("console", "$ python -m apache_beam.yaml.main --yaml_pipeline_file=pipeline.yaml"),
    ],
)
def test_a_page_with_no_engine_is_refused_before_any_of_it_runs(example, tmp_path):
    first = ("python", "open('ran', 'w').close()\nraise SystemExit")
    with pytest.raises(ValueError, match="must name an engine"):
        run_page(page_of(first, example), tmp_path)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("examples", "message"),
    [
        ([("python", "1 / 0")], "ZeroDivisionError"),
        ([("python", "print(1)"), ('text title="Output"', "2")], "the page shows"),
        ([("console", "$ echo 1\n2")], "the page shows"),
        ([("console", "$ beam-entropy no-such-subcommand")], "SystemExit"),
        ([("python", "import socket; socket.getaddrinfo('127.0.0.1', 0)")], "no network"),
    ],
)
def test_a_wrong_example_fails(examples, message, tmp_path):
    with pytest.raises(AssertionError, match=message):
        run_page(page_of(*examples), tmp_path)


def test_commands_that_are_not_run_have_real_flags():
    _, subcommands = arguments.parsers()
    scripts = [text.replace("\\\n", "") for page in PAGES for text in blocks(page, "sh")]
    lines = re.findall(r"^beam-entropy (.*)", "\n".join(scripts), re.M)
    assert lines
    for subcommand, *words in map(shlex.split, lines):
        # Beam's own options are written with "=".
        flags = {word for word in words if re.fullmatch(r"--[\w-]+", word)}
        assert flags <= set(arguments.flags_of(subcommands[subcommand]))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_on_github(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", TEXTS[page.name]):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)$", path.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def test_the_readme_and_the_site_list_every_page():
    pages = {page.name for page in PAGES[1:]}
    assert set(re.findall(r"\(docs/([\w-]+\.md)\)", TEXTS["README.md"])) == pages
    assert set(re.findall(r"[\w-]+\.md", (ROOT / "mkdocs.yml").read_text("utf-8"))) == pages


def test_pages_that_the_code_names_exist():
    folders = ("beam_entropy", "benchmarks", "deploy", "pipelines", "tests")
    files = [path for folder in folders for path in (ROOT / folder).rglob("*.*")]
    sources = [path.read_text("utf-8") for path in files if path.suffix in (".py", ".yaml")]
    named = re.findall(r'(?:docs/|DOCS / "|docs / ")([\w-]+\.md)', "\n".join(sources))
    assert named and set(named) <= TEXTS.keys()


def test_the_reference_has_every_public_name():
    assert PUBLIC.keys() <= set(re.findall(r"^::: (\S+)$", TEXTS["reference.md"], re.M))


@pytest.mark.parametrize("name", [name for name in PUBLIC if not name.endswith("Error")])
def test_each_argument_and_field_is_documented(name):
    kind = PUBLIC[name]
    names = set(inspect.signature(kind).parameters) - {"label"}  # Which is Beam's.
    for shared in (EntropyEstimate, InformationEstimate, Divergence):
        if kind is not shared and names >= set(shared._fields):  # Its docstring points there.
            names -= set(shared._fields)
    assert names <= set(re.findall(r"^    (\w+): ", inspect.getdoc(kind), re.M))
