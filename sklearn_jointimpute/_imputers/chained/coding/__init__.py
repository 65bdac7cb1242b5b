"""Read a questionnaire into levels and rules."""
