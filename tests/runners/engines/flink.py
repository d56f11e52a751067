"""A standalone Flink cluster: JobManager, TaskManager, Beam's job server and a Python worker."""

import http.client
import json
import uuid
from contextlib import contextmanager

from apache_beam.options.pipeline_options import GoogleCloudOptions
from apache_beam.runners.runner import PipelineState

from tests.runners.engines import fetch, worker_pool
from tests.runners.engines.service import LOOPBACK, Service, free_port, java, wait_for

PARALLELISM = 2

_CONFIGURATION = """
jobmanager.rpc.address: {host}
jobmanager.bind-host: {host}
jobmanager.rpc.port: {rpc_port}
rest.address: {host}
rest.bind-address: {host}
rest.port: {rest_port}
taskmanager.host: {host}
taskmanager.bind-host: {host}
taskmanager.numberOfTaskSlots: {slots}
io.tmp.dirs: {folder}
web.tmpdir: {folder}
state.checkpoints.dir: file://{folder}/checkpoints
heartbeat.interval: 1000
heartbeat.timeout: 120000
pekko.ask.timeout: 120 s
web.checkpoints.history: 1000
web.refresh-interval: 100
metrics.fetcher.update-interval: 200
taskmanager.network.sort-shuffle.min-buffers: 16
# Flink's start scripts would derive these from one total.
taskmanager.cpu.cores: 2
taskmanager.memory.task.heap.size: 1024m
taskmanager.memory.task.off-heap.size: 256m
taskmanager.memory.framework.heap.size: 128m
taskmanager.memory.framework.off-heap.size: 128m
taskmanager.memory.managed.size: 512m
taskmanager.memory.network.min: 128m
taskmanager.memory.network.max: 128m
taskmanager.memory.jvm-metaspace.size: 256m
taskmanager.memory.jvm-overhead.min: 192m
taskmanager.memory.jvm-overhead.max: 192m
"""


@contextmanager
def running(folder, optimizing=False):
    """``optimizing`` gives the TaskManager its usual compiler, for timing."""
    cluster = Cluster(folder, optimizing)
    try:
        cluster.start()
        yield cluster
    finally:
        cluster.stop()


class Cluster:
    def __init__(self, folder, optimizing):
        self.folder = folder
        self._optimizing = optimizing
        self._jars = fetch.flink()
        self._rest_port, self._job_port = free_port(), free_port()
        self._expansion_port, self._pool_port = free_port(), free_port()
        self.expansion_service = f"{LOOPBACK}:{self._expansion_port}"
        self._masters = []
        self._workers = []

    def start(self):
        (self.folder / "flink-conf.yaml").write_text(
            _CONFIGURATION.format(
                host=LOOPBACK,
                rpc_port=free_port(),
                rest_port=self._rest_port,
                slots=PARALLELISM,
                folder=self.folder,
            )
        )
        job_manager = self._flink(
            "jobmanager", "512m", "entrypoint.StandaloneSessionClusterEntrypoint"
        )
        self._masters.append(job_manager)
        command = java(
            self._jars,
            "768m",
            *("OnLoopback", "BeamServices", self._expansion_port, self._jars / "beam-services.jar"),
            *(f"--job-host={LOOPBACK}", f"--job-port={self._job_port}"),
            *("--artifact-port=0", "--expansion-port=-1"),
            f"--artifacts-dir={self.folder / 'artifacts'}",
            f"--flink-master={LOOPBACK}:{self._rest_port}",
        )
        job_server = Service("job-server", self.folder, command)
        self._masters.append(job_server)
        job_manager.wait_for_port(self._rest_port)
        self.start_worker()
        job_server.wait_for_port(self._job_port)

    def start_worker(self):
        """A worker is a TaskManager and the Python process beside it."""
        name = uuid.uuid4().hex
        task_manager = self._flink(
            "taskmanager",
            "1200m",
            "taskexecutor.TaskManagerRunner",
            f"-Dtaskmanager.resource-id={name}",
        )
        self._workers.append(task_manager)
        self._workers.append(worker_pool.start(self.folder, self._pool_port))
        self._workers[-1].wait_for_port(self._pool_port)
        task_manager.wait_until("registration", lambda: name in str(self.rest("/taskmanagers")))

    def worker_cpu_seconds(self):
        return sum(service.cpu_seconds() for service in self._workers)

    def kill_worker(self):
        while self._workers:
            self._workers.pop(0).kill()

    def stop(self):
        self.kill_worker()
        while self._masters:
            self._masters.pop().kill()

    def _flink(self, name, heap, main, *arguments):
        main = f"org.apache.flink.runtime.{main}"
        arguments = (main, "--configDir", self.folder, *arguments)
        optimizing = self._optimizing and name == "taskmanager"
        command = java(self._jars, heap, "OnLoopback", *arguments, optimizing=optimizing)
        return Service(name, self.folder, command)

    def flags(self):
        """Pipeline flags for one job, under a new name."""
        return [
            "--runner=PortableRunner",
            f"--job_endpoint={LOOPBACK}:{self._job_port}",
            f"--job_name=job-{uuid.uuid4().hex}",
            f"--parallelism={PARALLELISM}",
            "--pipeline_resources_detector_factory_class=BeamServices$NothingToUpload",
            *worker_pool.flags(self._pool_port),
        ]

    def rest(self, path, body=None, method=None):
        connection = http.client.HTTPConnection(LOOPBACK, self._rest_port, timeout=120)
        try:
            method = method or ("GET" if body is None else "POST")
            connection.request(method, path, None if body is None else json.dumps(body))
            response = connection.getresponse()
            text = response.read().decode()
        finally:
            connection.close()
        if response.status >= 400:
            raise RuntimeError(f"Flink answered {path} with {response.status}: {text[:3000]}")
        return json.loads(text)

    def submitted(self, pipeline):
        """Starts a pipeline made with ``flags()``, and leaves its slots free afterwards."""
        name = pipeline.options.view_as(GoogleCloudOptions).job_name
        return self.job(name, pipeline.run())

    @contextmanager
    def job(self, name, result=None):
        """Yields the job of this name once it has reached Flink, and cancels it afterwards."""

        def job_id():
            if result is not None and result.state == PipelineState.FAILED:
                result.wait_until_finish()  # Raises with the cause.
            jobs = self.rest("/jobs/overview")["jobs"]
            return next((job["jid"] for job in jobs if job["name"] == name), None)

        job = Job(self, wait_for("the job to reach Flink", job_id))
        try:
            yield job
        finally:
            job.cancel()


class Job:
    """A job as Flink's REST interface shows it."""

    _ENDED = ("FINISHED", "FAILED", "CANCELED")

    def __init__(self, cluster, job_id):
        self._cluster = cluster
        self._path = f"/jobs/{job_id}"
        self._savepoints = f"file://{cluster.folder}/savepoints"

    def rest(self, path="", body=None, method=None):
        return self._cluster.rest(self._path + path, body, method)

    def state(self):
        return self.rest("/status")["status"]

    def wait_until(self, what, condition):
        """Like ``wait_for``, but fails at once if the job has ended."""

        def alive_or_true():
            state = self.state()
            if state == "INITIALIZING":
                return None
            value = condition()
            if not value and state in self._ENDED:
                cause = self.rest("/exceptions").get("root-exception")
                raise RuntimeError(f"the job is {state} while waiting for {what}:\n{cause}")
            return value

        return wait_for(what, alive_or_true)

    def wait_until_finished(self):
        self.wait_until("the job to finish", lambda: self.state() == "FINISHED")

    def checkpoint(self):
        """Takes a checkpoint now, and returns Flink's statistics for it."""
        done = self._operation("/checkpoints", {}, "/checkpoints")
        return self.rest(f"/checkpoints/details/{done['checkpointId']}")

    def stop_with_savepoint(self):
        """Returns the savepoint's path.

        This is not Flink's ``stop``, which ends the sources first: Beam's Kafka source then moves
        the watermark to the end of time, and the savepoint can hold windows that closed early.
        """
        body = {"cancel-job": True, "target-directory": self._savepoints}
        done = self._operation("/savepoints", body, "/savepoints")
        self.wait_until("the job to end", lambda: self.state() == "CANCELED")
        return done["location"]

    def drain(self):
        """Closes every window and ends the job."""
        self._operation(
            "/stop", {"drain": True, "targetDirectory": self._savepoints}, "/savepoints"
        )
        self.wait_until_finished()

    def cancel(self):
        if self.state() not in self._ENDED:
            self.rest("?mode=cancel", method="PATCH")
            wait_for("the job to end", lambda: self.state() in self._ENDED)

    def _operation(self, path, body, status_path):
        def all_running():
            return all(
                vertex["status"] in ("RUNNING", "FINISHED") for vertex in self.rest()["vertices"]
            )

        self.wait_until("every task to run", all_running)
        request = self.rest(path, body)["request-id"]
        done = wait_for(path, lambda: self.rest(f"{status_path}/{request}").get("operation"))
        if "failure-cause" in done:
            raise RuntimeError(f"{path} failed: {done['failure-cause']['stack-trace']}")
        return done
