"""Tables of one length at a time: counts, and averages at a temperature and fields."""
