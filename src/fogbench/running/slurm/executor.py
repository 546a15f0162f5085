"""Snakemake's SLURM executor, with our queue in the place of its own submitting and polling."""

import asyncio
import os
import shlex
import time
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import snakemake_executor_plugin_slurm as plugin
from snakemake_executor_plugin_slurm.submit_string import get_submit_command
from snakemake_executor_plugin_slurm.utils import get_job_wildcards, get_max_array_size, set_gres_string
from snakemake_executor_plugin_slurm.validation import validate_slurm_extra
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

from fogbench import joblog
from fogbench.results.jobs import STAGES
from fogbench.running.events import NOTE
from fogbench.running.slurm.queue import Ended, Queue, Submitted
from fogbench.running.slurm.tasks import Request, Task
from fogbench.running.slurm.verdicts import Verdict, judge

_TICK_S = 0.5
# Jobs that become ready are gathered into arrays while more are about to follow, but for no longer than this.
_GATHER_S = 60
_FEEDING_STAGES = STAGES[: STAGES.index("train")]
# While no job ends, the time between status checks grows to this many times its first value.
_SLOWEST_POLLING = 6
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMEXPR_NUM_THREADS")
_PASSED_ON = ("FOGBENCH_PLAN", "FOGBENCH_PYTHON", "FOGBENCH_LATENCY_S", "FOGBENCH_GPU_SITE")


def install() -> None:
    """Make `executor: slurm` mean this one, in any profile. Snakemake reads the Snakefile before it makes executors."""
    ExecutorPluginRegistry().get_plugin("slurm").executor = ArrayExecutor
    # The plugin would refuse to start at a site that allows no arrays. Under this limit, we submit jobs singly.
    plugin.get_max_array_size = lambda: max(get_max_array_size(), 2)


class ArrayExecutor(plugin.Executor):
    """The scheduler's thread hands over jobs. All calls of SLURM are made by the thread that checks on them."""

    def __init__(self, workflow: Any, logger: Any) -> None:
        # That thread starts within the base class's constructor.
        self._handed_over: SimpleQueue[Task] = SimpleQueue()
        self._queue: Queue | None = None
        self._interruptions: Counter[Any] = Counter()
        self._gathering_since = self._next_poll = 0.0
        self._poll_s = self._first_poll_s = workflow.executor_settings.init_seconds_before_status_checks
        super().__init__(workflow, logger)
        self._queue = Queue(self.run_uuid, self.max_array_size, use_sacct=self.get_status_command() != "squeue")

    def run_jobs(self, jobs: list[Any]) -> None:
        tasks = []
        for job in jobs:
            self.run_job_pre(job)
            if not job.is_group():
                self.workflow.async_run(job.prepare())
            _note_queued(job)
            # A stage is one command, which needs no second Snakemake on the node.
            command = self.format_job_exec(job) if job.is_group() else job.shellcmd
            tasks.append(Task(self._request(job), command, f"{_kind(job)}_wildcards_{get_job_wildcards(job)}", job))
        for task in sorted(tasks, key=lambda task: task.comment):
            self._handed_over.put(task)

    def _request(self, job: Any) -> Request:
        validate_slurm_extra(job)
        settings = self.workflow.executor_settings
        # SLURM has its defaults for what is not named, and its own words for what is wrong.
        account = None if settings.no_account else job.resources.get("slurm_account")
        names_partition = job.resources.get("slurm_partition") or self._partitions
        fields = {
            "run_uuid": self.run_uuid,
            "account": shlex.join(["-A", str(account)]) if account else "",
            "partition": self.get_partition_arg(job) if names_partition else "",
            "workdir": self.workflow.workdir_init,
            "slurm_logfile": "",
            "comment_str": "",
        }
        options = shlex.split(get_submit_command(job, fields, settings, self._failed_nodes) + set_gres_string(job))[1:]
        for set_for_each_array in ("--output", "--comment"):
            at = options.index(set_for_each_array)
            del options[at : at + 2]
        variables = dict.fromkeys(_THREAD_LIMITS, str(job.threads))
        variables |= {name: os.environ[name] for name in _PASSED_ON if name in os.environ}
        setup = [
            shlex.join(["cd", str(Path.cwd())]),
            self.workflow.remote_execution_settings.precommand,
            shlex.join(["export", *(f"{name}={value}" for name, value in variables.items())]),
        ]
        return Request(tuple(options), " && ".join(filter(None, setup)), self.slurm_logdir / _kind(job))

    async def sleep(self) -> None:
        await asyncio.sleep(_TICK_S)

    async def check_active_jobs(self, active_jobs: list[SubmittedJobInfo]) -> AsyncIterator[SubmittedJobInfo]:
        """Called at every tick: submit and poll if that is due, and yield the jobs that have not ended."""
        if queue := self._queue:
            if time.monotonic() >= self._next_poll and (queue.live or queue.waiting):
                self._poll(queue)
                self._submit(queue)
            if self._has_gathered(queue):
                while not self._handed_over.empty():
                    queue.waiting.append(self._handed_over.get())
                self._submit(queue)
        live = {task.id for task in queue.live} if queue else set()
        for active in active_jobs:
            if active.external_jobid in live:
                yield active

    def _has_gathered(self, queue: Queue) -> bool:
        now = time.monotonic()
        if self._handed_over.empty():
            self._gathering_since = now
            return False
        gathered_s = now - self._gathering_since
        on_slurm = {task.job for task in queue.live}
        running = [job for job in list(self.workflow.scheduler.running) if job.is_local or job in on_slurm]
        more_will_follow = any(job.name in _FEEDING_STAGES for job in running)
        return gathered_s > (_GATHER_S if more_will_follow else 3 * _TICK_S)

    def _submit(self, queue: Queue) -> None:
        was_idle = not queue.live
        for event in queue.submit():
            if isinstance(event, Submitted):
                self._report_submission(event.tasks)
            else:
                self._settle(queue, event)
        if was_idle:
            self._poll_s = self._first_poll_s
            self._next_poll = time.monotonic() + self._poll_s

    def _report_submission(self, tasks: list[Task]) -> None:
        for task in tasks:
            self.report_job_submission(SubmittedJobInfo(task.job, task.id))
        first, rule = tasks[0], tasks[0].job.name
        array, is_task, _ = first.id.partition("_")
        what = f"{len(tasks)} {rule} jobs as array {array}" if is_task else f"a {rule} job as {first.id}"
        self.logger.info(f"{NOTE}Submitted {what}.")

    def _poll(self, queue: Queue) -> None:
        ended = queue.poll() if queue.live else []
        for each in ended:
            self._settle(queue, each)
        self._poll_s = self._first_poll_s if ended else min(1.5 * self._poll_s, _SLOWEST_POLLING * self._first_poll_s)
        self._next_poll = time.monotonic() + self._poll_s

    def _settle(self, queue: Queue, ended: Ended) -> None:
        """Tell Snakemake how the task has ended, or submit it again."""
        task, job = ended.task, ended.task.job
        verdict, cause = judge(ended.status, joblog.read_log(Path(job.log[0])) or joblog.Log("", 0))
        if verdict is Verdict.DONE:
            if not self.workflow.executor_settings.keep_successful_logs:
                with suppress(OSError):
                    task.slurm_log.unlink()
            self.report_job_success(SubmittedJobInfo(job, task.id))
            return
        for log in job.log:
            joblog.note_failure(Path(log), cause, _slurms_words(task))
        has_attempts_left = job.attempt + self._interruptions[job] <= job.restart_times
        if verdict is Verdict.GIVE_UP or not has_attempts_left:
            job.attempt = job.restart_times + 1  # Snakemake retries until this attempt.
        else:
            _note_queued(job)
            again = "Submitting it again" + (" with more memory and time" if verdict is Verdict.RETRY else "")
            summary = cause.splitlines()[0] if ended.status.state == "FAILED" else ended.status.state
            self.logger.info(
                f"{NOTE}Job {task.id}, {job.name} {Path(job.log[0]).stem}: {summary.rstrip('.')}. {again}."
            )
            if verdict is Verdict.SAME_AGAIN:
                self._interruptions[job] += 1
                queue.waiting.append(Task(task.request, task.command, task.comment, job))
                return
        self.report_job_error(SubmittedJobInfo(job, task.id or None), msg=f"{cause} ")

    def cancel_jobs(self, active_jobs: list[SubmittedJobInfo]) -> None:
        """Left to `shutdown`, which follows, since a submission may be under way."""

    def shutdown(self) -> None:
        super().shutdown()
        if self._queue:
            self._queue.cancel()


def _kind(job: Any) -> str:
    return f"{'group' if job.is_group() else 'rule'}_{job.name}"


def _note_queued(job: Any) -> None:
    for log in job.log:
        joblog.note_queued(Path(log))


def _slurms_words(task: Task) -> str:
    if not task.id:
        return ""
    output = joblog.read_log(task.slurm_log)
    return f"SLURM job {task.id}\n{output.text[-2000:] if output else ''}"
