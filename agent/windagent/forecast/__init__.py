"""The forecaster, with model loading and post-processing. It uses no network, store or clock."""
