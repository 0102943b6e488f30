"""From samples to a clean band, for both receivers: conditioning, static, carriers and noise."""
