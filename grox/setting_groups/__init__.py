"""The fields of `grox.settings.Settings`, one file for each part of Grox."""
