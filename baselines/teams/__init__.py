"""Load the policies that a user names, and assign them to a game's agents."""
