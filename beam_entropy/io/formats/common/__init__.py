"""What several formats share, and the grammars that are too long to stand in one."""
