"""Feature importance: which inputs a model's trees rely on at each lead."""
