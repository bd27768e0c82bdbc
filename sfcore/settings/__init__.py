"""The sections of a study file, validated. [model] is with the families, in `sfcore.models.settings`."""
