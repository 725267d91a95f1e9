"""What the readers of graphs and of loss tables share."""
