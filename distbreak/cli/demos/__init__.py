"""For each method, how the findings of its demo compare with what was planted."""
