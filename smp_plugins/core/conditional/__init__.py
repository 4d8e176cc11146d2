"""Spaces that are known only by what their trials ask for."""
