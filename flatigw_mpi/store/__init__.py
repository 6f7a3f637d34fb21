"""The HDF5 format of docs/format.md: writing, reading, locking and merging."""
