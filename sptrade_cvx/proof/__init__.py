"""Bounds, their checker, and the diagnosis of a poor answer. No solver is used here."""
