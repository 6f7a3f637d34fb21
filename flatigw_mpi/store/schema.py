"""Names and lists that the writer and the reader must agree on."""

FORMAT = "flatigw-mpi"
FORMAT_VERSION = 1

RECORD_ATTRIBUTES = ("state", "sampling_cpu_seconds", "sampling_seconds", "ranks")
LAYOUT_ARRAYS = ("width", "s_low", "s_count")
TOTALS_ARRAYS = ("visits", "ln_weight", "started_k", "independent", "transitions")
