"""A run's job server: `python -m fogbench.stages.warm.server SOCKET [STAGE ...]`, started by running.job_server.

SOCKET is the number of a listening socket. The templates of the named stages warm up ahead of their first job.
The server ends when its standard input does.
"""

import gc
import json
import os
import select
import shutil
import signal
import socket
import sys
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

from fogbench.layout import Layout
from fogbench.results.jobs import Work, is_current
from fogbench.schema.plan import Plan
from fogbench.stages.planned_code import hold_to
from fogbench.stages.warm.client import LONGEST_REQUEST, STREAMS
from fogbench.stages.warm.families import family_of
from fogbench.stages.warm.template import IMPORT_AHEAD, OF_THE_JOB, serve_family


class Server:
    """Passes each request on to the template of its family."""

    def __init__(self, plan: Plan, listener: socket.socket, stages_ahead: Collection[str]) -> None:
        self._plan, self._listener, self._stages_ahead = plan, listener, stages_ahead
        self._settings = _settings_in(os.environ)
        self._templates: dict[str, tuple[int, socket.socket]] = {}

    def serve(self) -> None:
        """Take requests until standard input ends, and then end the templates."""
        self._template("data")
        if "train" in self._stages_ahead:
            for key in self._plan.cells:
                if not is_current(self._plan, Layout(), Work("score", key)):
                    self._template(family_of(self._plan, Work("train", key)))
        while sys.stdin not in select.select([sys.stdin, self._listener], [], [])[0]:
            self._take_request()
        for template, _ in self._templates.values():
            os.kill(template, signal.SIGKILL)
            os.waitpid(template, 0)

    def _take_request(self) -> None:
        """A request that is not passed on is closed, and its client runs the job."""
        client, _ = self._listener.accept()
        request, streams, _, _ = socket.recv_fds(client, LONGEST_REQUEST, len(STREAMS))
        with client, suppress(OSError, ValueError, LookupError):
            content = json.loads(request)
            work = Work(*content["arguments"][:2])
            # Other settings mean more threads, a conda environment, a container or a SLURM allocation.
            if _settings_in(content["environment"]) == self._settings:
                held = [*streams, client.fileno()]
                socket.send_fds(self._template(family_of(self._plan, work), held), [request], held)
                self._work_ahead_of(work, held)
        for stream in streams:
            os.close(stream)

    def _work_ahead_of(self, work: Work, held: Collection[int]) -> None:
        """The last two jobs run alone, so what they can do earlier saves its whole time."""
        if work.stage == "score":
            for stage in {"tables", "track"}.intersection(self._stages_ahead):
                self._template(stage, held)
        elif work.stage == "tables" and "track" in self._stages_ahead:
            self._template("track", held).send(IMPORT_AHEAD)

    def _template(self, family: str, held: Collection[int] = ()) -> socket.socket:
        """The line to the family's template, which is started if need be. It must not keep the descriptors `held`."""
        if family not in self._templates:
            line, other_end = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
            if (template := os.fork()) == 0:
                try:
                    for inherited in (self._listener, line, *(each for _, each in self._templates.values())):
                        inherited.close()
                    for descriptor in held:
                        os.close(descriptor)
                    serve_family(self._plan, family, other_end)
                finally:
                    # Jobs that it leaves unanswered run by themselves, and log what is wrong.
                    os._exit(0)
            other_end.close()
            self._templates[family] = template, line
        return self._templates[family][1]


def _settings_in(environment: Mapping[str, str]) -> dict[str, str]:
    settings = {name: value for name, value in environment.items() if not name.startswith(OF_THE_JOB)}
    return settings | {"plan": environment["FOGBENCH_PLAN"]}


def main(descriptor: str, *stages_ahead: str) -> None:
    """Serve the plan in FOGBENCH_PLAN, and remove the socket's folder afterwards."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The run ends the server once its jobs have stopped.
    gc.disable()  # Importing large libraries makes the collector sweep again and again.
    listener = socket.socket(fileno=int(descriptor))
    try:
        plan = Plan.load(Path(os.environ["FOGBENCH_PLAN"]))
        server = Server(plan, listener, stages_ahead)
        plan.use_plugins()
        hold_to(plan.code)
        import pandas  # noqa: F401  All families need these.
        import pyarrow.parquet  # noqa: F401

        server.serve()
    finally:
        shutil.rmtree(Path(listener.getsockname()).parent, ignore_errors=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
    os._exit(0)
