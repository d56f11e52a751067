"""The Python process that runs the DoFns for Prism or Flink.

Beam's own worker pool, which ``LOOPBACK`` also starts, listens on every interface.
"""

import logging
import sys
from concurrent.futures import ThreadPoolExecutor

import grpc
from apache_beam.portability.api import beam_fn_api_pb2_grpc
from apache_beam.runners.worker.worker_pool_main import BeamFnExternalWorkerPoolServicer

from tests.runners.engines.service import LOOPBACK, ROOT, Service


def start(folder, port, code=ROOT):
    return Service("python-worker", folder, [sys.executable, "-m", __name__, port], code)


def flags(port):
    return ["--environment_type=EXTERNAL", f"--environment_config={LOOPBACK}:{port}"]


def _serve(port):
    logging.basicConfig(level=logging.WARNING)
    server = grpc.server(ThreadPoolExecutor())
    server.add_insecure_port(f"{LOOPBACK}:{port}")
    pool = BeamFnExternalWorkerPoolServicer()
    beam_fn_api_pb2_grpc.add_BeamFnExternalWorkerPoolServicer_to_server(pool, server)
    server.start()
    server.wait_for_termination()


if __name__ == "__main__":
    _serve(sys.argv[1])
