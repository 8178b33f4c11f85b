"""What an operator can do, checked and then sent to the recorder."""
