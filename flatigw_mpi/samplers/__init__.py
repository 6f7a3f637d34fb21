"""Each method's keys, schedule, memory and rule of trust. Their kernels are in `engine`."""
