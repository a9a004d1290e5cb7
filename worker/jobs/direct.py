"""Run a request's steps one after another in this process, as a query does."""

from dataclasses import replace

from worker.jobs.kind import Kind, Outcome, R, Result, Shard, Task


def run_directly(kind: Kind[R], task: Task[R]) -> tuple[Result[R], Outcome]:
    """Everything is written below the task's folder."""
    plan = kind.plan(task)
    shards = []
    for number, shard in enumerate(plan.shards):
        folder = task.folder / f"shard-{number}"
        folder.mkdir()
        shards.append(Shard(shard, kind.run_shard(task, shard, folder), folder))
    folder = task.folder / "result"
    folder.mkdir()
    outcome = kind.merge(task, shards, folder)
    warnings = list(dict.fromkeys(plan.warnings + outcome.warnings))
    return Result(task.request, folder, outcome.summary), replace(outcome, warnings=warnings)
