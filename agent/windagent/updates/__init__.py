"""Model updates: the feed client, verification, deployment, probation and rollback."""
