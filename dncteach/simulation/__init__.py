"""Plan to Record on this machine, and the exact values that only a simulator can give."""
