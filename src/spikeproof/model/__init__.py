"""What a problem is and what an answer is. Nothing here solves or reads anything."""
