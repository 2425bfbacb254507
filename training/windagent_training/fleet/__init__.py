"""Work for many sites: where it runs, and the step that trains or updates one.

Only `learning` imports torch, so that a caller that hands out the work starts quickly.
"""
