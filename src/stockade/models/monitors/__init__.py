"""Where do monitors go, against an intruder who knows where they are?"""
