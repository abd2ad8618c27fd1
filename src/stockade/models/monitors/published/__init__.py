"""The methods of Romich, Lan and Smith."""
