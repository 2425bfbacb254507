"""A folder of sites, each brought from its history to a signed release.

Workers only compute. This process alone writes the output and the feeds, and holds the key.
"""
