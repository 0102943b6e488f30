"""The loops, from the outside in: `batch` over files, `engine` over a source's recordings, `rhythm`
over a recording's slots, `guesses` over ways to read a slot, and `one_slot` over its channels,
passes and candidates."""
