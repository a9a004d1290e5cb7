"""Requests as three functions: plan shards, run one shard, merge."""
