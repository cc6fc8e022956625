"""One posterior set beside another, number by number. Start at ``verdict.py``; ``questions.py`` lists the numbers."""
