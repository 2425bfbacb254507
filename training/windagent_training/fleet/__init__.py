"""One site's job in `fleet`: what a worker is given, what it does, and what it reports.

Only `learning` imports torch, so that the caller that hands out the jobs starts quickly.
"""
