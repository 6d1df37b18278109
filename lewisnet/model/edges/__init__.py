"""What an edge is: its elements, its tree, and what can be read from the tree."""
