"""The methods of Biobaku's dissertation, chapters 4 to 7."""
