"""What is made from stored results for people to read: leaderboards, methods, figures and the site."""
