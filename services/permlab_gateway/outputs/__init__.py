"""Setting a head or a flow: limits, leases and safe values."""
