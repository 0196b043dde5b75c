"""What the text of a cell stands for: a number, a date or a duration. Every later stage asks."""
