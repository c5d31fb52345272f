"""What a rule is asked, what it is shown and what it answers."""
