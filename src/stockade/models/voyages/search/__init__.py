"""Method `auto`: voyages are listed or priced, and a MIP picks a set of them."""
