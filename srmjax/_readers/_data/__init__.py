"""The last stage: from the columns that have a role to failure times or counts."""
