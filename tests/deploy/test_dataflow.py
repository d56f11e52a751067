"""DataflowRunner translates the pipelines, and what it stages is all that a worker needs.

Nothing here reaches Google. In Beam, ``--dry_run`` skips the look at the bucket's soft-delete
policy and returns before a client or credentials are made. Valid locations keep it from making a
default bucket, a region from asking ``gcloud``, and ``--sdk_location=container`` from fetching an
SDK. Pub/Sub's clients are made on workers only. Kafka would download a jar, so it is not here.
"""

import json
import re
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.portability import common_urns
from apache_beam.portability.api import beam_runner_api_pb2 as model
from apache_beam.transforms.window import FixedWindows
from packaging.requirements import Requirement

from beam_entropy import EstimateEntropy, SketchEntropy
from pipelines import monitor
from tests.pipelines.test_monitor import ESTIMATE, assert_only_the_attacks_are_flagged

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
DRY_RUN = [
    "--runner=DataflowRunner",
    "--dry_run=True",
    "--no_auth",
    "--dataflow_endpoint=http://127.0.0.1",
    "--project=example-project",
    "--region=europe-west1",
    "--temp_location=gs://example-bucket/temp",
    "--sdk_location=container",
]
SUBSCRIPTION = "projects/example-project/subscriptions/events"
PUBSUB_TO_GCS = {
    "input": f"pubsub://{SUBSCRIPTION}",
    "output": "pubsub://projects/example-project/topics/entropy",
    "dead_letters": "gs://example-bucket/dead-letters",
}


def steps_of(job):
    return {step.unique_name: step for step in job.proto_pipeline.components.transforms.values()}


def state_of(job, label):
    """The coder of each state cell of a step, and the names of its timers."""
    payload = model.ParDoPayload.FromString(steps_of(job)[label].spec.payload)
    coders = job.proto_pipeline.components.coders
    cells = {
        name: coders[
            spec.read_modify_write_spec.coder_id or spec.bag_spec.element_coder_id
        ].spec.urn
        for name, spec in payload.state_specs.items()
    }
    return cells, list(payload.timer_family_specs)


@pytest.mark.parametrize("mode", ["BATCH", "STREAMING"])
def test_both_transforms_translate(mode):
    pipeline = beam.Pipeline(options=PipelineOptions(DRY_RUN))
    source = beam.io.ReadFromPubSub(subscription=SUBSCRIPTION)
    symbols = pipeline | (beam.Create([b"a"]) if mode == "BATCH" else source)
    symbols |= beam.WindowInto(FixedWindows(60))
    pairs = symbols | beam.WithKeys("key")
    pairs | "Estimate" >> EstimateEntropy(k=1000, shuffle=True).with_dead_letters()
    pairs | "Sketch" >> SketchEntropy().with_hot_key_fanout(4)
    symbols | "EstimateAll" >> EstimateEntropy.Globally()
    symbols | "SketchAll" >> SketchEntropy.Globally()
    job = pipeline.run().job

    assert job.proto.type_.name == f"JOB_TYPE_{mode}"
    assert not job.options.view_as(beam.options.pipeline_options.DebugOptions).lookup_experiment(
        "prism_disable_sdf_split"
    )
    for label in ("Estimate/Estimate", "EstimateAll/Estimate"):
        cells, timers = state_of(job, label)
        assert (cells, len(timers)) == ({"estimator": common_urns.coders.BYTES.urn}, 1)
    for label in ("Sketch/Combine", "SketchAll/Combine"):
        # Dataflow combines before the shuffle only what has this name.
        assert steps_of(job)[label].spec.urn == common_urns.composites.COMBINE_PER_KEY.urn


@pytest.mark.parametrize("transform", [[], ESTIMATE], ids=["sketch", "estimate"])
def test_the_monitor_translates_under_the_names_that_an_update_needs(transform):
    flags = [f"--{name}={value}" for name, value in PUBSUB_TO_GCS.items()]
    job = monitor.build([*flags, *transform, *DRY_RUN]).run().job

    assert job.proto.type_.name == "JOB_TYPE_STREAMING"
    urns = {step.spec.urn for step in steps_of(job).values()}
    assert {common_urns.composites.PUBSUB_READ.urn, common_urns.composites.PUBSUB_WRITE.urn} <= urns
    text, number = common_urns.coders.STRING_UTF8.urn, common_urns.coders.VARINT.urn
    cells = {"waiting": text, "first_waiting": number, "baseline": text}
    found, timers = state_of(job, "Flag/Judge")
    assert found == {**cells, "detector": common_urns.coders.BYTES.urn}
    assert sorted(timers) == ["ts-input_end", "ts-wake"]
    if transform:
        cells = {"estimator": common_urns.coders.BYTES.urn}
        assert state_of(job, "Entropy/Estimate") == (cells, ["ts-window_end"])
    else:
        assert "Entropy/Combine" in steps_of(job)


def copy_as_the_dockerfile_does(folder):
    """Returns the Dockerfile's text."""
    text = (DEPLOY / "Dockerfile").read_text()
    for line in re.findall(r"^COPY (?!--from)(.*)", text, re.MULTILINE):
        *sources, target = line.split()
        for source in sources:
            copy = shutil.copytree if (ROOT / source).is_dir() else shutil.copy
            copy(ROOT / source, folder / target)
    return text


def link_declared_dependencies(requirements, site):
    """Fills ``site`` with the installed copies of these, and of what they need in turn."""
    for requirement in map(Requirement, requirements or []):
        if requirement.marker and not requirement.marker.evaluate({"extra": ""}):
            continue
        distribution = metadata.distribution(requirement.name)
        files = [file for file in distribution.files if ".." not in file.parts]
        # `google` is shared by many distributions, of which only some are needed.
        roots = {Path(*file.parts[: 1 + (file.parts[0] == "google")]) for file in files}
        new = [root for root in roots if not (site / root).exists()]
        for root in new:
            (site / root).parent.mkdir(exist_ok=True)
            (site / root).symlink_to(distribution.locate_file(root))
        if new:
            link_declared_dependencies(distribution.requires, site)


WORKER = """
import importlib.util, sys
sys.path.append(sys.argv[1])
assert not importlib.util.find_spec("pipelines") and not importlib.util.find_spec("pytest")
import beam_entropy
assert beam_entropy.__file__.startswith(sys.argv[1])
assert all(getattr(beam_entropy, name) for name in beam_entropy.__all__)

from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.portability import python_urns
from apache_beam.portability.api import beam_runner_api_pb2 as model
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
job = model.Pipeline.FromString(sys.stdin.buffer.read())
for environment in job.components.environments.values():
    environment.CopyFrom(model.Environment(urn=python_urns.EMBEDDED_PYTHON))
FnApiRunner().run_via_runner_api(job, PipelineOptions([]))
"""


def test_the_translated_monitor_runs_with_only_the_staged_package_and_its_dependencies(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    source.mkdir()
    copy_as_the_dockerfile_does(source)
    job = monitor.build(["--generator_events=500", f"--setup_file={source}/setup.py", *DRY_RUN])
    job = job.run().job
    [staged] = {
        model.ArtifactFilePayload.FromString(artifact.type_payload).path
        for environment in job.proto_pipeline.components.environments.values()
        for artifact in environment.dependencies
        if b"workflow.tar.gz" in artifact.role_payload
    }
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-compile", *offline]
    subprocess.run([*pip, "--target", site, staged], check=True)
    assert (site / "beam_entropy/transforms/yaml_provider.yaml").exists()
    [installed] = metadata.distributions(path=[str(site)])
    link_declared_dependencies(installed.requires, site)

    # -I and -S leave out the checkout and the development environment.
    worker = subprocess.run(
        [sys.executable, "-I", "-S", "-c", WORKER, site],
        input=job.proto_pipeline.SerializeToString(),
        capture_output=True,
        cwd=tmp_path,
    )
    assert worker.returncode == 0, worker.stderr.decode()
    assert_only_the_attacks_are_flagged([json.loads(line) for line in worker.stdout.splitlines()])


def test_the_image_has_the_file_that_the_launcher_runs(tmp_path):
    text = copy_as_the_dockerfile_does(tmp_path)
    [path] = re.findall(r"FLEX_TEMPLATE_PYTHON_PY_FILE=/template/(\S+)", text)
    assert (tmp_path / path).read_text() == Path(monitor.__file__).read_text()


def test_the_template_offers_the_monitors_flags_and_states_their_defaults():
    template = json.loads((DEPLOY / "metadata.json").read_text())
    assert template["streaming"] is True
    parameters = template["parameters"]
    defaults = vars(monitor.argument_parser().parse_args([]))
    local_only = {"generator_events", "kafka_expansion_service"}
    assert {parameter["name"] for parameter in parameters} == set(defaults) - local_only
    for parameter in parameters:
        name = parameter["name"]
        assert parameter.get("isOptional", False) == (name not in PUBSUB_TO_GCS)
        if value := PUBSUB_TO_GCS.get(name, defaults[name]):
            assert all(re.match(pattern, str(value)) for pattern in parameter.get("regexes", []))
        if name not in PUBSUB_TO_GCS and value:
            assert parameter["helpText"].endswith(f"Default: {str(value).removesuffix('.0')}.")
