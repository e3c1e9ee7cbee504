"""Where the gateway meets a plugin: `calls` runs its code, and `values` takes what it gives."""
