"""Files and networks: recordings in, and spots and stored state out."""
