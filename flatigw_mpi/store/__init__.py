"""The HDF5 format of docs/reference/format.md: writing, reading, locking and merging."""
