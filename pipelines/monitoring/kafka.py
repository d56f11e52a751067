"""Kafka's source and sink, and their settings."""

import hashlib
import json
import re
from dataclasses import dataclass, field

from apache_beam.io.filesystems import FileSystems
from apache_beam.io.kafka import ReadFromKafka, WriteToKafka

KAFKA = "kafka://"
MAX_PROPERTIES_BYTES = 1 << 20


@dataclass(frozen=True)
class Kafka:
    """Settings that every Kafka source and sink of the pipeline shares."""

    properties: dict[str, str] = field(default_factory=dict)
    timestamps: str = ReadFromKafka.create_time_policy
    #: None lets Beam download and start its own.
    expansion_service: str | None = None
    #: The consumer group that offsets are committed to, unless the properties have a group.id.
    group: str = ""

    def locate(self, address: str) -> tuple[dict[str, str], str]:
        """Return the client's configuration and the topic."""
        match = re.fullmatch(KAFKA + r"([^/]+)/([\w.-]+)", address)
        if not match:
            raise ValueError(f"expected {KAFKA}HOST:PORT[,HOST:PORT]/TOPIC, not {address!r}")
        return {"bootstrap.servers": match[1], **self.properties}, match[2]

    def source(self, address: str) -> ReadFromKafka:
        configuration, topic = self.locate(address)
        if group := configuration.pop("group.id", self.group):
            configuration["group.id"] = group
        return ReadFromKafka(
            configuration,
            [topic],
            commit_offset_in_finalize=bool(group),
            timestamp_policy=self.timestamps,
            expansion_service=self.expansion_service,
        )

    def sink(self, address: str) -> WriteToKafka:
        return WriteToKafka(*self.locate(address), expansion_service=self.expansion_service)


def group_for(*purpose: str) -> str:
    """A consumer group that a job shares with those that replace it, and with no other monitor."""
    return f"beam-entropy-monitor-{_digest(json.dumps(purpose))}"


def record(line: str) -> tuple[bytes, bytes]:
    """A row goes to its key's partition. A dead letter has no key, and goes to any."""
    fields = json.loads(line)
    key = str(fields["key"]) if isinstance(fields, dict) and "key" in fields else _digest(line)
    return key.encode(errors="backslashreplace"), line.encode()


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def read_properties(path: str) -> dict[str, str]:
    """The NAME=VALUE lines of a file such as Kafka's own tools take.

    As in Java, ``#`` and ``!`` start a comment, and a backslash continues a line or escapes.
    """
    try:
        with FileSystems.open(path) as file:
            data = file.read(MAX_PROPERTIES_BYTES + 1)
        text = data.decode("utf-8-sig")
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot read Kafka's properties from {path}: {error}") from None
    if len(data) > MAX_PROPERTIES_BYTES:
        raise ValueError(f"{path} is over the limit of {MAX_PROPERTIES_BYTES} bytes")
    properties, entry = {}, ""
    for number, line in enumerate([*re.split(r"\r\n?|\n", text), ""], 1):
        line = line.lstrip()
        if not entry and line[:1] in ("", "#", "!"):
            continue
        entry += line
        if (len(line) - len(line.rstrip("\\"))) % 2:
            entry = entry[:-1]
            continue
        if not (match := re.fullmatch(r"([^\s=:]+)\s*[=:]\s*(.*)", entry)):
            # The line is not quoted, since it may hold a password.
            raise ValueError(f"line {number} of {path} must be NAME=VALUE")
        properties[match[1]] = re.sub(r"\\(u[0-9a-fA-F]{4}|.)", _unescape, match[2])
        entry = ""
    return properties


def _unescape(match: re.Match[str]) -> str:
    if len(match[1]) > 1:
        return chr(int(match[1][1:], 16))
    return {"n": "\n", "r": "\r", "t": "\t", "f": "\f"}.get(match[1], match[1])
