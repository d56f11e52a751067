"""The Beam YAML provider. Every transform used here has a Python provider, so no jar is fetched."""

import inspect
import json
from pathlib import Path

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.testing.util import assert_that, equal_to
from apache_beam.yaml import main, yaml_provider, yaml_transform

import beam_entropy
from beam_entropy.transforms import yaml_provider as on_rows
from benchmarks.sketch_accuracy import sketch_of

EXAMPLE = Path(__file__).parents[2] / "deploy" / "pipeline.yaml"
RUNNER = "--runner=apache_beam.runners.portability.fn_api_runner.FnApiRunner"
LISTING = str(Path(on_rows.__file__).with_suffix(".yaml"))
KINDS = ["EstimateEntropy", "SketchEntropy", "MutualInformation", "DetectShifts"]
ROWS = [
    beam.Row(method="GET", host="a", port=80, size=3.0, tags=["x"]),
    beam.Row(method="GET", host="a", port=443, size=1.0, tags=["y"]),
    beam.Row(method="PUT", host="b", port=80, size=-1.0, tags=["z"]),
]


def expand(pipeline, kind, rows=ROWS, **config):
    spec = {"type": kind, "config": config}
    if "error_handling" in config:
        name = config["error_handling"].get("output", "errors")
        spec = {
            "type": "composite",
            "input": {"input": "input"},
            "transforms": [{**spec, "name": "Entropy", "input": "input"}],
            "output": {"good": "Entropy", "bad": f"Entropy.{name}"},
        }
    providers = yaml_provider.merge_providers(list(yaml_provider.load_providers(LISTING)))
    transform = yaml_transform.YamlTransform(json.dumps(spec), providers=providers)
    return pipeline | beam.Create(rows) | transform


def has(rows, names, expected):
    fields = rows | beam.Map(lambda row: tuple(getattr(row, name) for name in names.split()))
    assert_that(fields, equal_to(expected))


def test_the_example_measures_a_csv_file_by_both_transforms(tmp_path):
    random = np.random.default_rng(0)
    lines = [f"web,10.0.0.{host}" for host in random.permutation(16_000) % 8]
    lines += ["ssh,10.0.0.1", "ssh,", ",10.0.0.1", ",10.0.0.2"]
    (tmp_path / "events.csv").write_text("\n".join(["service,source", *lines]))
    variables = {"input": f"{tmp_path}/events.csv", "output": f"{tmp_path}/entropy.json"}
    main.run(
        [
            f"--yaml_pipeline_file={EXAMPLE}",
            f"--jinja_variables={json.dumps(variables)}",
            RUNNER,
        ]
    )
    written = [json.loads(line) for path in tmp_path.glob("entropy.json*") for line in path.open()]
    rows = {(row["service"], row["method"]): row for row in written}
    assert len(written) == len(rows) == 6
    assert set(written[0]) == {"service", *beam_entropy.EntropyEstimate._fields}
    assert (rows["web", "sketch"]["status"], rows["web", "sketch"]["entropy"]) == ("exact", 3)
    assert rows["web", "recurrence"]["status"] == "ok"
    assert rows["web", "recurrence"]["entropy"] == pytest.approx(3, abs=0.25)
    assert (rows["ssh", "blocks"]["status"], rows["ssh", "sketch"]["missing"]) == (
        "incomplete",
        1,
    )
    assert rows[None, "sketch"]["entropy"] == 1


def test_several_keys_and_a_prefix():
    with beam.Pipeline(FnApiRunner()) as pipeline:
        rows = expand(pipeline, "SketchEntropy", key=["method", "host"], value="port", prefix="h_")
        has(
            rows,
            "method host h_entropy h_method",
            [("GET", "a", 1, "sketch"), ("PUT", "b", 0, "sketch")],
        )


def test_several_values_and_no_key():
    with beam.Pipeline(FnApiRunner()) as pipeline:
        rows = expand(pipeline, "SketchEntropy", value=["host", "port"], unit="nats")
        has(rows, "entropy unit", [(pytest.approx(np.log(3)), "nats")])


def test_weights_and_an_output_for_bad_ones():
    with beam.Pipeline(FnApiRunner()) as pipeline:
        handling = {"output": "errors"}
        outputs = expand(
            pipeline, "SketchEntropy", value="port", weight="size", error_handling=handling
        )
        has(outputs["good"], "entropy weight", [(pytest.approx(0.811278, abs=1e-6), 4)])
        errors = outputs["bad"] | beam.Map(lambda row: (row.element, "-1" in row.msg))
        assert_that(errors, equal_to([("(80, -1.0)", True)]), label="errors")


def test_the_estimator_sets_unusable_values_aside():
    with beam.Pipeline(FnApiRunner()) as pipeline:
        handling = {"output": "errors"}
        outputs = expand(pipeline, "EstimateEntropy", value="tags", error_handling=handling)
        has(outputs["bad"], "element", [("['x']",), ("['y']",), ("['z']",)])


def chain(pipeline, *steps):
    spec = {"type": "chain", "transforms": steps}
    return pipeline | beam.Create(ROWS) | yaml_transform.YamlTransform(json.dumps(spec))


def test_error_rows_give_the_input_row_back():
    with beam.Pipeline(FnApiRunner()) as pipeline:
        handling = {"output": "errors", "threshold": 0.34}
        outputs = expand(
            pipeline, "SketchEntropy", value="port", weight="size", error_handling=handling
        )
        stripped = outputs["bad"] | "Strip" >> yaml_transform.YamlTransform(
            "type: StripErrorMetadata"
        )
        has(stripped | beam.Reshuffle(), "method port size tags", [("PUT", 80, -1.0, ["z"])])


def test_too_many_errors_fail_the_pipeline():
    pipeline = beam.Pipeline(FnApiRunner())
    handling = {"output": "errors", "threshold": 0.33}
    expand(pipeline, "SketchEntropy", value="port", weight="size", error_handling=handling)
    with pytest.raises(Exception, match="1 of 3 rows failed"):
        pipeline.run()


@pytest.mark.parametrize(
    ("kind", "config", "names", "expected"),
    [
        ("EstimateEntropy", {"method": "blocks"}, "method samples", [("blocks", 3)]),
        ("SketchEntropy", {"describe": True}, "distinct", [(2,)]),
        ("SketchEntropy", {"as_bytes": True}, "sketch", [(sketch_of([80, 443, 80]).to_bytes(),)]),
        (
            "MutualInformation",
            {"value": ["host", "method"]},
            "theils_u_x_given_y samples",
            [(1, 3)],
        ),
        (
            "DetectShifts",
            {"value": "host", "time": "port", "window": 300},
            "window_start flagged samples",
            [("1970-01-01T00:00:00Z", False, 2), ("1970-01-01T00:05:00Z", False, 1)],
        ),
    ],
)
def test_each_transform_has_a_form(kind, config, names, expected):
    with beam.Pipeline(FnApiRunner()) as pipeline:
        has(expand(pipeline, kind, **{"value": "port", **config}), names, expected)


def test_detect_shifts_has_once_and_volume():
    sizes = [20, 20, 20, 20, 200, 200, 20, 0, 20]
    rows = [beam.Row(host="a", ts=ts) for ts, size in enumerate(sizes) for _ in range(size)]
    config = {"value": "host", "time": "ts", "window": 1, "warm_up": 3}
    with beam.Pipeline(FnApiRunner()) as pipeline:
        shifts = expand(pipeline, "DetectShifts", rows, **config, once=True, volume=True)
        later = [(False, "normal"), (True, "changed"), (False, "ongoing"), (True, "silent")]
        expected = [*[(False, "learning")] * 3, *later, *[(False, "recovered")] * 2]
        has(shifts, "flagged verdict", expected)


def test_stored_sketches_are_compared():
    days = [beam.Row(name="n", old=sketch_of("ab").to_bytes(), new=sketch_of("cd").to_bytes())]
    with beam.Pipeline(FnApiRunner()) as pipeline:
        rows = expand(pipeline, "CompareSketches", days, value=["old", "new"], key="name")
        has(rows, "name js", [("n", 1)])


def test_the_combine_fn_works_in_combine():
    entropy = {"type": "beam_entropy.SketchEntropyFn", "config": {"unit": "nats"}}
    fields = {"ports": {"value": "port", "fn": entropy}, "size": {"value": "size", "fn": "sum"}}
    config = {"language": "python", "group_by": "host", "combine": fields}
    with beam.Pipeline(FnApiRunner()) as pipeline:
        rows = chain(pipeline, {"type": "Combine", "config": config}) | beam.Reshuffle()
        found = rows | beam.Map(lambda row: (row.host, row.size, round(row.ports.entropy, 3)))
        assert_that(found, equal_to([("a", 4, 0.693), ("b", -1, 0)]))


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"value": "prot"}, "no field 'prot'; it has method, host"),
        ({"value": []}, "value must name one field"),
        ({"value": "port", "key": ["host", "host"]}, "key must name one field"),
        ({"value": "port", "key": "method"}, "set prefix"),
        ({"value": "port", "epsilon": 0}, "epsilon"),
        ({"value": "port", "error_handling": {"output": "bad", "retries": 1}}, "takes only"),
        ({"value": "port", "error_handling": {"output": "bad", "threshold": 2}}, "threshold"),
    ],
)
@pytest.mark.parametrize("kind", ["EstimateEntropy", "SketchEntropy"])
def test_a_bad_config_is_refused_when_the_pipeline_is_built(kind, config, message):
    with pytest.raises(ValueError, match=message):
        expand(beam.Pipeline(FnApiRunner()), kind, **config)


@pytest.mark.parametrize("kind", KINDS)
def test_the_config_is_documented_and_follows_the_python_transform(kind):
    def defaults(module):
        parameters = inspect.signature(getattr(module, kind)).parameters
        return {name: parameters[name].default for name in parameters if name != "weighted"}

    assert defaults(beam_entropy).items() <= defaults(on_rows).items()
    [provider] = yaml_provider.load_providers(LISTING)
    fields = provider.config_schema(kind).fields
    assert [field.name for field in fields if field.description] == list(defaults(on_rows))


def test_with_no_value_each_field_is_taken_by_itself():
    with beam.Pipeline(FnApiRunner()) as pipeline:
        rows = expand(pipeline, "SketchEntropy", fields=["port", "size"], measurements=["port"])
        has(rows, "field binned samples", [("port", True, 3), ("size", False, 3)])
    with beam.Pipeline(FnApiRunner()) as pipeline:
        config = {"key": "host", "time": "port", "window": 600, "weight": "size"}
        outputs = expand(pipeline, "DetectShifts", **config, error_handling={"output": "bad"})
        has(outputs["good"], "host verdict samples", [("a", "learning", 4)])
        hosts = outputs["bad"] | "Hosts" >> beam.Map(lambda error: error.failed_row.host)
        assert_that(hosts, equal_to(["b"]), label="Errors")
    with pytest.raises(ValueError, match="fields is for many fields, so leave out value"):
        on_rows.SketchEntropy("host", fields=["port"])


@pytest.mark.parametrize("kind", ["EstimateEntropy", "SketchEntropy", "DetectShifts"])
def test_packed_keys(kind):
    config = {"value": "host", "key": "method", "time": "port", "window": 1000, "prefix": "h_"}
    with beam.Pipeline(FnApiRunner()) as pipeline:
        rows = expand(pipeline, kind, packed_keys={"shards": 2}, **config)
        has(rows, "method h_samples", [("GET", 2), ("PUT", 1)])
    assert [label for label in pipeline.applied_labels if label.endswith("/Pack")]
    for bad, message in (({"shards": 0}, "shards"), (16, "packed_keys takes true")):
        with pytest.raises(ValueError, match=message):
            expand(beam.Pipeline(FnApiRunner()), kind, packed_keys=bad, **config)
