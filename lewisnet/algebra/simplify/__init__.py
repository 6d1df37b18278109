"""Short forms of formulas, found in bounded time."""
