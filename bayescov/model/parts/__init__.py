"""What acts on people's parameters, starts and events. Each part is one file."""
