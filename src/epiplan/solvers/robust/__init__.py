"""The one path of the controls that does best across many draws of what is uncertain."""
