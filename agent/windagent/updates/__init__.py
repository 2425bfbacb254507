"""The feed client: verify, stage, switch and roll back."""
