"""From what a user names to the policies that fill a game's seats."""
