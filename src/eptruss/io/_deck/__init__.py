"""Abaqus and CalculiX input decks. docs/decks.md says what is read and what is refused."""
