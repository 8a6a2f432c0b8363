"""What the classic static problems share."""
