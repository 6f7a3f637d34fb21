"""The typed description of a run, which everything that samples or analyses works from."""
