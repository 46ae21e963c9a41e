"""Finding devices, and working out the configuration that reads them."""
