"""Running many fits: in local processes or on a cluster, and resuming."""
