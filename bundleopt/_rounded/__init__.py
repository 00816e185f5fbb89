"""Reading rows and columns as they were meant, before their last digits were rounded."""
