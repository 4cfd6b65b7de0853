"""The one reader of samples of lengths or ages. `reading.read_samples` is the way in."""
