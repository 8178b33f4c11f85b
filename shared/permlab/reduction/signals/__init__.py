"""Raw readings become clean channels: clocks, ranges, spikes, running sums and steps."""
