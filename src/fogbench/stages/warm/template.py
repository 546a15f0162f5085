"""A process that has warmed up for one family of jobs, and forks a copy of itself for each."""

import gc
import json
import os
import signal
import socket
import sys
import tempfile
import threading
import traceback
from contextlib import suppress
from typing import Any, NoReturn

import numpy as np

from fogbench.processes import exit_with_parent
from fogbench.schema.plan import Plan
from fogbench.stages.execution import execute
from fogbench.stages.warm.client import ACCEPTED, LONGEST_REQUEST, STREAMS
from fogbench.stages.warm.families import import_cells_ahead, warm_up

# How the variables begin that shells, Snakemake and fogbench set for each job. No library reads them on import.
OF_THE_JOB = ("FOGBENCH_", "SHLVL", "PWD", "OLDPWD", "TMP", "TEMP", "_")
# What the server sends, in the place of a request, to the template of `track` when the tables job starts.
IMPORT_AHEAD = b"import ahead"


def serve_family(plan: Plan, family: str, server: socket.socket) -> None:
    """Start a job for each request that `server` passes on, until it closes."""
    warm_up(family)
    gc.freeze()  # The collector would write to every object, and so copy the memory that the jobs share.
    clients: dict[int, socket.socket] = {}

    def reap(*_: object) -> None:
        """A job that was killed could not tell its client."""
        for job in list(clients):
            ended, status = os.waitpid(job, os.WNOHANG)
            if ended:
                with clients.pop(job) as client:
                    _answer(client, 1 if status else 0)

    signal.signal(signal.SIGCHLD, reap)
    while True:
        request, descriptors, _, _ = socket.recv_fds(server, LONGEST_REQUEST, len(STREAMS) + 1)
        if not request:
            return
        if request == IMPORT_AHEAD:
            _import_ahead(plan, server)
            continue
        *streams, connection = descriptors
        client = socket.socket(fileno=connection)
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGCHLD])
        if (job := os.fork()) == 0:
            for inherited in (server, *clients.values()):
                inherited.close()
            _be_job(plan, json.loads(request), streams, client)
        clients[job] = client
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGCHLD])
        for stream in streams:
            os.close(stream)


def _import_ahead(plan: Plan, server: socket.socket) -> None:
    """The track job starts once this has ended. Whatever goes wrong here, that job meets again and reports."""
    if (importer := os.fork()) == 0:
        try:
            server.close()
            exit_with_parent()
            gc.enable()
            import_cells_ahead(plan)
        finally:
            os._exit(0)
    os.waitpid(importer, 0)


def _be_job(plan: Plan, request: dict[str, Any], streams: list[int], client: socket.socket) -> NoReturn:
    status = 1
    try:
        _take_place_of(client, request["environment"], streams)
        status = execute(*request["arguments"], plan=plan)
        sys.stdout.flush()
    except BaseException:
        traceback.print_exc()
    finally:
        _answer(client, status)
        os._exit(status)


def _take_place_of(client: socket.socket, environment: dict[str, str], streams: list[int]) -> None:
    """Become what the client would have been, had it run the job itself."""
    for own, clients_own in zip(STREAMS, streams, strict=True):
        os.dup2(clients_own, own)
        os.close(clients_own)
    os.environ.update({name: value for name, value in environment.items() if name.startswith(OF_THE_JOB)})
    tempfile.tempdir = None
    np.random.seed()  # noqa: NPY002  Or all jobs would draw the same unseeded numbers.
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGCHLD])
    gc.enable()
    client.set_inheritable(False)
    client.send(ACCEPTED)

    def exit_with_client() -> None:
        with suppress(OSError):
            client.recv(1)
        os._exit(1)

    threading.Thread(target=exit_with_client, daemon=True).start()


def _answer(client: socket.socket, status: int) -> None:
    with suppress(OSError):  # It has its answer already, or was killed.
        client.send(bytes([status]))
