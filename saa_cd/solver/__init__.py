"""The loops: on one objective, and on growing samples."""
