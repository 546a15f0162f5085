"""Hand a job to the run's server. Every job pays for what this module imports."""

import json
import os
import socket

# A request is one message, with the client's standard streams. Each answer is one byte: this one, then the exit status.
ACCEPTED = b"+"
STREAMS = (0, 1, 2)
LONGEST_REQUEST = 2**18


def run_on_server(arguments: list[str]) -> int | None:
    """The job's exit status, or None if there is no server or it declines the job."""
    address = os.environ.pop("FOGBENCH_JOB_SERVER", None)
    if not address:
        return None
    request = json.dumps({"arguments": arguments, "environment": dict(os.environ)}).encode()
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as server:
        try:
            server.connect(address)
            socket.send_fds(server, [request], STREAMS)
            if server.recv(1) != ACCEPTED:
                return None
        except OSError:
            return None
        status = server.recv(1)
    return status[0] if status else 1
