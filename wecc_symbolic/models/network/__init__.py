"""What belongs to the network itself, and to no load or plant."""
