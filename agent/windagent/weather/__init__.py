"""Weather forecasts (NWP): their runs, and the providers that deliver them."""
