"""What error to expect, and how large it was."""
