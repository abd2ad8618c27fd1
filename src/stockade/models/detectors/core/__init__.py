"""The routes, the dose that a detector gives each, and the choices that methods start from."""
