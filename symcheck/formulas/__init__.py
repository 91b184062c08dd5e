"""Closed forms as users get them: named, printed, evaluated and exported."""
