"""The hot decks, which differ in the pool that a recipient gets and in how it is drawn."""
