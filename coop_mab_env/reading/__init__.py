"""Open and decode users' files, for the readers of graphs and of loss tables."""
