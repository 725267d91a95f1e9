"""What the columns of a file or a DataFrame mean. `table` and `files` both build on this."""
