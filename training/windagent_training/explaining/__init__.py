"""Which inputs a run's trees rely on, lead by lead."""
