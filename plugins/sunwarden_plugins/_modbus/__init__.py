"""Read-only Modbus RTU, shared by the drivers of charge controllers and pyranometers."""
