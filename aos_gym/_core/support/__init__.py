"""Small tools that know nothing of the subject: checks, files, caches and arithmetic."""
