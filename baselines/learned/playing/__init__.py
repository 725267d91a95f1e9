"""Adapters from each library's models onto `from_features`. Each is imported when it is used."""
