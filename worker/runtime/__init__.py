"""The rq worker, the queue, recovery and the embedded server."""
