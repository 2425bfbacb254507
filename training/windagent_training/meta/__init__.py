"""A start learnt from many farms, and its adaptation to a new one."""
