"""Training: the start from data, the loop, runs on disk and the paper's baselines. Nothing here knows a task."""
