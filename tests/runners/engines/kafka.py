"""A single-node Kafka broker."""

import uuid
from contextlib import closing, contextmanager

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.admin import NewTopic

from tests.runners.engines import fetch
from tests.runners.engines.service import LOOPBACK, TIMEOUT, Service, free_port, java

PARTITIONS = 2
#: What a client needs at ``Broker.sasl_address``, as a properties file.
SASL_PROPERTIES = """
security.protocol=SASL_PLAINTEXT
sasl.mechanism=PLAIN
sasl.jaas.config=org.apache.kafka.common.security.plain.PlainLoginModule required \\
    username="monitor" password="for-tests";
"""

_CONFIGURATION = """
process.roles=broker,controller
node.id=1
controller.quorum.voters=1@{controller}
controller.listener.names=CONTROLLER
listeners=PLAINTEXT://{broker},SASL_PLAINTEXT://{sasl},CONTROLLER://{controller}
advertised.listeners=PLAINTEXT://{broker},SASL_PLAINTEXT://{sasl}
listener.security.protocol.map=\\
    PLAINTEXT:PLAINTEXT,SASL_PLAINTEXT:SASL_PLAINTEXT,CONTROLLER:PLAINTEXT
sasl.enabled.mechanisms=PLAIN
listener.name.sasl_plaintext.plain.sasl.jaas.config=\\
    org.apache.kafka.common.security.plain.PlainLoginModule required user_monitor="for-tests";
log.dirs={folder}/data
offsets.topic.replication.factor=1
offsets.topic.num.partitions=1
auto.create.topics.enable=false
log.cleaner.dedupe.buffer.size=2097152
# Records carry event times from the past, which must not count as expired.
log.retention.ms=-1
"""


@contextmanager
def running(folder):
    jars = fetch.kafka()
    broker = Broker(f"{LOOPBACK}:{free_port()}", f"{LOOPBACK}:{free_port()}")
    properties = folder / "server.properties"
    controller = f"{LOOPBACK}:{free_port()}"
    properties.write_text(
        _CONFIGURATION.format(
            broker=broker.address, sasl=broker.sasl_address, controller=controller, folder=folder
        )
    )
    format_storage = ("kafka.tools.StorageTool", "format", "-t", "beam-entropy-tests-00A", "-c")
    Service("kafka", folder, java(jars, "128m", *format_storage, properties)).finish()
    service = Service("kafka", folder, java(jars, "384m", "kafka.Kafka", properties))
    try:
        service.wait_until("start-up", lambda: "Kafka Server started" in service.log.read_text())
        yield broker
    finally:
        service.kill()


class Broker:
    def __init__(self, address, sasl_address):
        self.address = address
        self.sasl_address = sasl_address

    def new_topic(self, timestamps="CreateTime"):
        topic = uuid.uuid4().hex
        with closing(KafkaAdminClient(bootstrap_servers=self.address)) as admin:
            settings = {"message.timestamp.type": timestamps}
            admin.create_topics([NewTopic(topic, PARTITIONS, 1, topic_configs=settings)])
        return topic

    def committed(self, group, topic):
        """How many of the topic's records the group's offsets have passed."""
        with closing(KafkaConsumer(bootstrap_servers=self.address, group_id=group)) as consumer:
            return sum(consumer.committed(TopicPartition(topic, i)) or 0 for i in range(PARTITIONS))

    def produce(self, topic, records, partitions=tuple(range(PARTITIONS))):
        """Deals ``(seconds, value)`` records out to the partitions in turn."""
        with closing(KafkaProducer(bootstrap_servers=self.address, linger_ms=50)) as producer:
            sent = [
                producer.send(
                    topic,
                    value,
                    partition=partitions[index % len(partitions)],
                    timestamp_ms=int(at * 1e3),
                )
                for index, (at, value) in enumerate(records)
            ]
            producer.flush(TIMEOUT)
            for future in sent:
                future.get(TIMEOUT)

    @contextmanager
    def reader(self, topic, whole=False):
        """Yields a function that returns every value written so far, or every whole record."""
        written = []
        with closing(
            KafkaConsumer(bootstrap_servers=self.address, auto_offset_reset="earliest")
        ) as consumer:
            consumer.assign([TopicPartition(topic, index) for index in range(PARTITIONS)])

            def read():
                for records in consumer.poll(timeout_ms=200).values():
                    written.extend(record if whole else record.value for record in records)
                return written

            yield read
