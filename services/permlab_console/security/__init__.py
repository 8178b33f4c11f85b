"""Who may read and act, and the checks that every request passes."""
