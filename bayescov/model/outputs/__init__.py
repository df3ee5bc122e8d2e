"""What is seen, and with what noise. A kind of output is one file, found by being here."""
