"""Start jobs from processes that have already read the plan and imported their libraries.

    Snakemake → client ⇢ server → a template for each family of jobs → the job

Snakemake starts the usual command. That process, the client, hands its arguments, environment and log to the run's
server, and waits. The job is a fork of its family's template: a process of its own, which ends when the client does.
Whenever the server is missing or declines, the client runs the job itself.
"""
